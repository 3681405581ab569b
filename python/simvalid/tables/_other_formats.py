"""Files that hold no table that can be read here, and what each seems to be."""

import re

_EXPORT = "export the table as CSV"
_UNPACK = "unpack it first"
_TELLING_BYTES = 4096  # So many at each end of a file show its kind.

# How each begins, what it is, and the remedy.
_BINARY = (
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a", "a compressed archive", _UNPACK),
    (rb"\x93NUMPY", "a NumPy array", "load it with numpy.load"),
    (rb"CDF\x05", "a NetCDF file with 64-bit data (CDF-5)", "convert it to NetCDF-4"),
    (rb"ARROW1\0", "an Arrow file", _EXPORT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"TDSm", "a LabVIEW TDMS file", _EXPORT),
    (rb"#!TDV|#!SZPLT", "a binary Tecplot file", "write it as ASCII"),
    (rb"# vtk DataFile", "a VTK mesh", _EXPORT),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _EXPORT),
)
# What each has near its start, how it ends, and what it is. A table may have such a line above it.
_TEXT = (
    (rb"\A\s*(<\?xml[^>]*>\s*)?<VTKFile", rb"", "a VTK mesh in XML"),
    (rb"(?i)\A\s*<(!doctype html|html|table)", rb">", "an HTML page"),
    (rb"\A\s*<[?!\w]", rb"(</[\w:.-]+|/)>", "an XML file"),
    (rb"\A\s*[{\[]\s*[\"{\[]", rb"[]}]", "a JSON file"),
    (rb"(?m)^ *time\.{9,} +\d", rb"", "an LS-DYNA glstat file, with a list for each time"),
    (rb"(?im)^ *ls-dyna .* date \d\d/", rb"", "one of LS-DYNA's ASCII databases"),
    (rb"\A(\$.*\n)*\*KEYWORD", rb"", "an LS-DYNA input deck"),
    (rb"(?m)^FoamFile\s*\{", rb"", "an OpenFOAM field or dictionary"),
)


def refuse_binary_format(data: bytes, path: str) -> None:
    for start, kind, remedy in _BINARY:
        if re.match(start, data):
            raise ValueError(
                f"{path}: this is not a text file of rows or a workbook. It seems to be {kind}; "
                f"{remedy}"
            )


def refuse_text_format(text: bytes, path: str) -> None:
    head, tail = text[:_TELLING_BYTES], text[-_TELLING_BYTES:].rstrip()
    for start, end, kind in _TEXT:
        if re.search(start, head) and re.search(end + rb"\Z", tail):
            raise ValueError(f"{path}: this seems to be {kind}, and not a table; {_EXPORT}")
