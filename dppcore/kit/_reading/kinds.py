"""Telling from its first bytes what a file is, unless it is plain text or JSON."""

import re

# Each kind's signature, as a regular expression. The first that matches counts.
_KINDS = {
    rb"\x1f\x8b": "a gzip file (.gz)",
    rb"BZh[1-9]1AY": "a bzip2 file (.bz2)",
    rb"\xfd7zXZ": "an xz file (.xz)",
    rb"\x28\xb5\x2f\xfd": "a Zstandard file (.zst)",
    rb"7z\xbc\xaf": "a 7-Zip archive (.7z)",
    rb"Rar!\x1a": "a RAR archive (.rar)",
    rb".{257}ustar[\0 ]": "a tar archive (.tar)",
    rb"PK\x03\x04.*opendocument\.spreadsheet": "a spreadsheet (.ods)",
    rb"PK\x03\x04.*xl/work": "a spreadsheet (.xlsx)",
    rb"PK\x03\x04.*word/": "a Word document (.docx)",
    rb"PK\x03\x04.{26}doc\.kml": "a packed KML file (.kmz)",
    rb"PK\x03\x04.*\.gdbtabl": "a packed geodatabase (.gdb)",
    rb"PK\x03\x04": "a zip archive (.zip)",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file (.xls, .doc)",
    rb"PAR1[\0-\x08\x15]": "a Parquet file (.parquet)",
    rb"ARROW1\0|FEA1\0": "a Feather file (.feather)",
    rb"SQLite format 3\0.{52}GP": "a GeoPackage (.gpkg)",
    rb"SQLite format 3\0": "an SQLite database (.sqlite)",
    rb"\0\0\x27\x0a": "part of a shapefile (.shp)",
    rb"\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0": "a dBASE table (.dbf), as beside a shapefile (.shp)",
    rb"II[*+]\0|MM\0[*+]": "a TIFF image (.tif)",
    rb"\x89PNG": "a PNG image (.png)",
    rb"\xff\xd8\xff": "a JPEG image (.jpg)",
    rb"GIF8[79]a": "a GIF image (.gif)",
    rb"Iout\0": "an ImageJ region (.roi)",
    rb"%PDF-": "a PDF document (.pdf)",
    rb"\x89HDF": "an HDF5 file (.h5, .h5ad, .nc)",
    rb"CDF[\x01\x02\x05]": "a NetCDF file (.nc)",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file (.mat)",
    rb"\x93NUMPY": "a NumPy array (.npy)",
    rb"\x80[\x02-\x05]": "a Python pickle (.pkl)",
    rb"RD[XB][23]\n|X\n\0\0\0": "an R file (.rda, .rds)",
    rb"LASF.{20}\x01": "a lidar point cloud (.las, .laz)",
    rb"\$FL[23]@": "an SPSS file (.sav)",
    rb"<stata_dta>": "a Stata file (.dta)",
    rb"fgb\x03fgb": "a FlatGeobuf file (.fgb)",
    rb"(?i)!table\s+!version|version\s+\d+\s+charset\s": "a MapInfo file (.mif, .tab)",
    rb"(\s*999\s*\n[^\n]*\n)*\s*0\s*\nSECTION\s": "a CAD drawing (.dxf)",
}
# An XML file's kind by its root element, which follows any declaration, comments and document type.
_XML_ROOT = re.compile(rb"\s*((?:<[?!][^>]*>\s*)*)<(?:[\w.-]+:)?([A-Za-z][\w.-]*)([^>]*>\s*<?)")
_XML_KINDS = {
    b"kml": "a KML file (.kml)",
    b"gpx": "a GPX file (.gpx)",
    b"FeatureCollection": "a GML file (.gml)",
    b"CellCounter_Marker_File": "ImageJ's Cell Counter XML (.xml)",
    b"html": "an HTML page (.html)",
}


def file_kind(content: bytes) -> str | None:
    """What a well-known binary or XML file is, judged by its `content`; None for anything else.

    Examples:
        >>> from dppcore import kit
        >>> kit.file_kind(b"%PDF-1.7")
        'a PDF document (.pdf)'
    """
    # The end counts too, since a zip archive lists its members last.
    ends = content[:4096] + content[max(4096, len(content) - 4096) :]
    binary = next((kind for mark, kind in _KINDS.items() if re.match(mark, ends, re.DOTALL)), None)
    return binary or _xml_kind(content[:4096])


def _xml_kind(head: bytes) -> str | None:
    """The kind of XML, in UTF-8 or UTF-16. A lone tag, such as <x> in a header, is none."""
    head = re.sub(rb"<!--.*?-->", b"", head.replace(b"\0", b""), flags=re.DOTALL)
    found = _XML_ROOT.match(head.lstrip(b"\xef\xbb\xbf\xfe\xff"))
    if not found or not (found[1] or found[3].endswith(b"<")):
        return None
    return _XML_KINDS.get(found[2], f"an XML file with the root <{found[2].decode()}>")
