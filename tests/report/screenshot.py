"""Photograph the top of a report: python tests/report/screenshot.py REPORT.html IMAGE.png"""

import io
import sys
from pathlib import Path

from browser import blank_page
from PIL import Image

WIDTH = 990


def photograph(report, image):
    with blank_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5) as page:
        page.goto(Path(report).resolve().as_uri())
        box = page.locator("#when").bounding_box()
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 20}
        shot = Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True)))
    shot.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(image, optimize=True)


if __name__ == "__main__":
    photograph(*sys.argv[1:])
