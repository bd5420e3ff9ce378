"""Formats that are not read, known by their first bytes, so that they are refused by name."""

import re

_EXPORT = "Export the table as CSV or Parquet."
_UNPACK = "Unpack it first, or pack it with gzip."
_SIGNATURES = {
    rb"MATLAB \d": ("a MATLAB file", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 or NetCDF-4 file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("a Feather (Arrow) file", _EXPORT),
    rb"ORC[\0-\x1f]": ("an ORC file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb".{8}DUCK[\0-\x7f]\0\0": ("a DuckDB database", _EXPORT),
    rb"\x80[\x02-\x05][\x95c}\](]": ("a Python pickle, which is never opened", _EXPORT),
    rb"RD[XA][23]\n|X\n\0\0\0": ("an R data file", _EXPORT),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": ("a Stata file", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _EXPORT),
    rb"TDSm.\0": ("a LabVIEW TDMS file", _EXPORT),
    rb"MDF {5}\d": ("an ASAM MDF file", _EXPORT),
    rb"GDF \d\.\d": ("a GDF recording", "Export it as EDF or CSV."),
    rb"XDF:[\x01\x04\x08]": ("an XDF recording", "Export it as EDF or CSV."),
    rb"\0\0\0\x64\0\0\0\x1f": ("a FIF recording", "Export it as EDF or CSV."),
    rb".{344}n[+i]1\0": ("a NIfTI image", "Export the regions' signals as CSV."),
    rb"RIFF.{4}WAVE": ("a WAV sound file", _EXPORT),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\x89PNG": ("a PNG image", _EXPORT),
    rb"\xff\xd8\xff": ("a JPEG image", _EXPORT),
    rb"GIF8[79]a": ("a GIF image", _EXPORT),
    rb"II\*\0|MM\0\*": ("a TIFF image", _EXPORT),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ\0": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", "Unpack it first."),
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", _EXPORT),
    rb"\s*<(\?xml|!(?i:doctype)|(?i:html|table)[ >])": ("XML or a web page", _EXPORT),
}
_ARCHIVES = {
    "model.json": "a tagm model, not a table. Give it as MODEL, or to tagm.load",
    ".npy": "a NumPy npz archive. Save one of its arrays as npy",
    "content.xml": "an OpenDocument file. Save it as xlsx",
    "workbook.bin": "an xlsb workbook. Save it as xlsx",
    "document.xml": "a Word document. Save the table as CSV",
}


def refuse_other_formats(data: bytes) -> None:
    for signature, (name, remedy) in _SIGNATURES.items():
        if re.match(signature, data[:512], re.DOTALL):
            raise ValueError(f"This is {name}, not a table that tagm reads. {remedy}")


def refuse_binary(text: bytes) -> None:
    """Text holds no control characters, but a logger that lost power leaves a run of zeros."""
    start = text[:4096]
    n_runs_of_zeros = len(re.findall(rb"\0+", start))
    if re.search(rb"[\x01-\x08\x0e-\x19]", start) or n_runs_of_zeros > 2 * start.count(b"\n") + 2:
        raise ValueError(
            "This is a binary file, not a table as text, xlsx, Parquet, npy, EDF or BDF. "
            "Save it as CSV."
        )


def describe_archive(members: list[str]) -> str:
    for ending, name in _ARCHIVES.items():
        if any(member.endswith(ending) for member in members):
            return f"This archive is {name}."
    return "This zip archive is not an xlsx workbook. Unpack it, or save it as xlsx."
