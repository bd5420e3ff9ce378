"""Photograph the top of a report: python tests/report/screenshot.py REPORT.html IMAGE.png"""

import io
import sys
from pathlib import Path

from browser import chromium, wait_until_live
from PIL import Image

WIDTH = 990


def photograph(report, image):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.goto(Path(report).resolve().as_uri())
        wait_until_live(page)
        box = page.locator("#timeline").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 8}
        shot = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
    shot.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(image, optimize=True)


if __name__ == "__main__":
    photograph(*sys.argv[1:])
