"""What R, GDAL, Arrow, ImageJ and AnnData save is read as it stands."""

import gzip
import shutil
import warnings
import zipfile

import numpy as np
import pytest
import shapely
from support.data import OWN

import dppcore as dpp

gpd = pytest.importorskip("geopandas")
INPUTS, UTM = OWN / "inputs", "EPSG:32632"
SPATIAL = INPUTS / "spatial.rda"  # saved by R 4.2 with sf 1.0, sp 1.6 and spatstat.geom 3.0
LOCAL = np.array([(5.1, 7.7), (2.9, 17.7), (33.9, 24.5)])
CORNER = np.array([500_000, 5_200_000])
PLOT = shapely.box(*CORNER, *np.add(CORNER, (40, 30)))
TREES = gpd.GeoDataFrame(
    {"name": ["Föhre", "ash", "elm"]}, geometry=shapely.points(CORNER + LOCAL), crs=UTM
)


def read(*arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(no window was given|reprojected|centroids)")
        return dpp.read_pattern(*arguments, **options)


@pytest.mark.parametrize(
    "name",
    ["sf_points.rds", "wkt_column.csv", "geoarrow_points.parquet", "counter.xml", "mixed_list.rda"],
)
def test_samples(name):
    expected = np.loadtxt(INPUTS / "numbered_header.csv", delimiter=",", skiprows=1)
    found = read(INPUTS / name).points
    np.testing.assert_allclose(
        found - found[0], expected - expected[0], atol=1 if "xml" in name else 1e-6
    )


def test_a_shapefile_named_like_a_licence():
    assert dpp.read_window(INPUTS / "named_like_a_licence.zip").volume == 100 * 100


def test_a_member_in_the_current_folder(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("./t.csv", "x,y\n1,2\n")
        archive.writestr("./LICENSE.txt", "free")
    assert (
        read(path, "0,9,0,9")
        == read(path, "0,9,0,9", member="t.csv")
        == dpp.Pattern([(1, 2)], "0,9,0,9")
    )


@pytest.mark.parametrize("name", ["trees", "crowns", "bare", "sp_trees", "sp_bare"])
@pytest.mark.parametrize("plot", ["plot", "sp_plot"])
def test_sf_and_sp(name, plot):
    window = dpp.read_window(SPATIAL, object=plot)
    pattern = read(SPATIAL, window, object=name)
    np.testing.assert_allclose(pattern.points - CORNER, LOCAL, atol=1e-6)
    assert (window.volume, window.crs, read(SPATIAL, object=name).window.crs) == (1100, UTM, UTM)
    assert "bare" in name or pattern.marks["kind"].tolist() == ["ash", "elm", None]


def test_a_workspace_gives_its_points_and_its_polygons():
    pattern = dpp.read_pattern(path := INPUTS / "trees_and_plot.rda", path)
    assert (len(pattern), pattern.window.volume) == (3, 1100)


def test_an_sf_frame_s_own_columns_still_count():
    with pytest.warns(dpp.DPPWarning, match="take='points'"):
        assert read(SPATIAL, "0,9,0,9", object="own_columns").points[0].tolist() == [1, 4]
    assert read(SPATIAL, PLOT, object="own_columns", take="points").points[0, 0] > 500_000


def test_a_pattern_deep_in_a_list():
    assert len(read(SPATIAL, object="study$sites$north")) == 2


def test_a_pixel_image():
    assert dpp.read_raster(INPUTS / "image.rds")([(5, 5), (5, 15), (25, 15)]).tolist() == [1, 2, 6]
    with pytest.raises(dpp.InputError, match=r"'extra\$height', 'extra\$soil'; choose"):
        dpp.read_raster(SPATIAL)
    soil = dpp.read_raster(SPATIAL, object="extra$soil")
    assert [soil.labels[int(code)] for code in soil([(5, 5), (5, 15), (25, 15)])] == [
        "clay",
        "sand",
        "loam",
    ]
    with pytest.raises(dpp.InputError, match="give it as a covariate"):
        dpp.read_pattern(INPUTS / "image.rds")


@pytest.mark.filterwarnings("ignore:.*(crs|Normalized)")
@pytest.mark.parametrize(
    ("suffix", "driver"),
    [
        *((".kml", "KML"), (".kmz", "LIBKML"), (".gpx", "GPX"), (".gml", "GML")),
        *((".fgb", "FlatGeobuf"), (".sqlite", "SQLite"), (".geojsonl", "GeoJSONSeq")),
        *(
            (".mif", "MapInfo File"),
            (".tab", "MapInfo File"),
            (".gdb", "OpenFileGDB"),
            (".dxf", "DXF"),
        ),
    ],
)
def test_the_vector_formats_of_gdal(suffix, driver, tmp_path):
    path = tmp_path / f"a{suffix}"
    frame = TREES[["geometry"]] if driver == "DXF" else TREES
    frame.to_crs(4326 if driver == "GPX" else UTM).to_file(path, driver=driver)
    packed = [shutil.make_archive(path, "zip", tmp_path, path.name)] if path.is_dir() else []
    for source in (path, *packed):
        pattern = read(source, gpd.GeoSeries([PLOT], crs=UTM))
        order = np.argsort(pattern.points[:, 1])
        np.testing.assert_allclose(pattern.points[order] - CORNER, LOCAL, atol=0.05)
        if driver != "DXF":
            assert pattern.marks.get("name", pattern.marks.get("Name"))[order][1] == "ash"


def test_folders_of_kml_and_a_closed_line(file):
    places = "".join(
        f"<Placemark><Point><coordinates>9.00{i},47.00{i},0</coordinates></Point></Placemark>"
        for i in (1, 2)
    )
    ring = "<coordinates>9,47 9.01,47 9.01,47.01 9,47.01 9,47</coordinates>"
    fence = f"<Placemark><LineString>{ring}</LineString></Placemark>"
    folders = (
        f"<Folder><name>trees</name>{places}</Folder><Folder><name>plot</name>{fence}</Folder>"
    )
    path = file(
        "a.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    with pytest.warns(dpp.DPPWarning, match="projected to metres"):
        pattern = dpp.read_pattern(path, dpp.read_window(path), degrees="project", layer="trees")
    assert (len(pattern), pattern.window.volume) == (2, pytest.approx(760.5 * 1111.7, rel=1e-3))


def test_a_file_that_points_elsewhere_is_refused(file):
    other = file("other.csv", "x,y\n1,2\n")
    layer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    for start in ("", "<kml>"):
        with pytest.raises(
            dpp.InputError, match=r"root <OGRVRTDataSource>|points to data elsewhere"
        ):
            dpp.read_pattern(file("a.kml", f"{start}<OGRVRTDataSource>{layer}</OGRVRTDataSource>"))


def test_a_larger_layer_is_not_passed_over_in_silence(tmp_path):
    TREES[:2].to_file(path := tmp_path / "a.gpkg", layer="landmarks")
    TREES.set_geometry(TREES.buffer(1)).to_file(path, layer="cells")
    with pytest.warns(dpp.DPPWarning, match="'landmarks' was read, not 'cells'"):
        dpp.read_pattern(path, PLOT)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_that_names_no_encoding(encoding, tmp_path):
    TREES.to_file(path := tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    assert read(path, PLOT).marks["name"][0] == "Föhre"


def test_the_companions_of_a_packed_file(tmp_path):
    TREES.to_file(tmp_path / "a.shp")
    for path in (tmp_path / "a.shp", tmp_path / "a.dbf"):
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    pattern = read(tmp_path / "a.shp.gz", PLOT)
    assert (pattern.marks["name"][0], pattern.window.crs) == ("Föhre", UTM)


@pytest.mark.parametrize("how", ["parquet", "geoarrow", "interleaved", "wkb"])
@pytest.mark.parametrize("outlines", [False, True])
def test_geoarrow(how, outlines, tmp_path):
    import pyarrow
    from pyarrow import feather

    frame = TREES.set_geometry(TREES.buffer(1)) if outlines else TREES.copy()
    frame.loc[3] = ["lost", None]
    if how == "parquet":
        frame.to_parquet(path := tmp_path / "a.parquet", geometry_encoding="geoarrow")
    else:
        encoding = "WKB" if how == "wkb" else "geoarrow"
        table = frame.to_arrow(geometry_encoding=encoding, interleaved=how == "interleaved")
        feather.write_feather(pyarrow.table(table), path := tmp_path / "a.feather")
    with pytest.warns(dpp.DPPWarning, match="dropped 1 point|centroids"):
        pattern = dpp.read_pattern(path, PLOT, missing="drop")
    np.testing.assert_allclose(pattern.points - CORNER, LOCAL, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "WKT\nPOINT (1 2)\nPOINT (3.5 4)\n",
        "POINT(1 2)\nPOINT(3.5 4)\n",
        'id;dbh;geom\n1;2,5;"SRID=32632;POINT(1 2)"\n2;3,5;POINT(3.5 4)\n',
        "sp\tshape\nred oak\tMULTIPOINT ((1 2), (3.5 4))\n",
        f"id,geom\n1,{shapely.Point(1, 2).wkb_hex}\n2,{shapely.Point(3.5, 4).wkb_hex}\n",
        'top,crown\nPOINT (1 2),"POLYGON ((0 0, 1 0, 1 1, 0 0))"\nPOINT (3.5 4),\n',
        "x,y,WKT\n1,2,POINT (7 7)\n3.5,4,POINT (8 8)\n",
    ],
)
def test_a_column_of_geometries(text, file):
    assert read(file("a.csv", text), "0,9,0,9").points.tolist() == [[1, 2], [3.5, 4]]


def test_chosen_columns_come_before_geometries_and_a_fault_names_its_line(file):
    path = file("a.csv", "a,b,WKT\n1,2,POINT (7 7)\n3,4,POINT (8 x)\n")
    assert read(path, "0,9,0,9", x="a", y="b").marks["WKT"][0] == "POINT (7 7)"
    with pytest.raises(dpp.InputError, match=r"line 3: .POINT \(8 x\)"):
        read(path, "0,9,0,9")


def test_a_long_polygon_in_a_column_is_a_window(file):
    disc = shapely.Point(0, 0).buffer(1, quad_segs=2000)
    assert dpp.read_window(file("a.csv", f'id,WKT\n1,"{disc.wkt}"\n')).volume == pytest.approx(
        disc.area
    )


def test_anndata_is_read_without_its_matrix(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = shutil.copy(INPUTS / "cells.h5ad", tmp_path)  # saved by anndata 0.12
    with open(path, "ab") as file:  # noqa: PTH123
        file.truncate(2 * dpp.kit.MAX_FILE_BYTES)
    marks = {
        "obs_names": ["c1", "c2", "c3"],
        "cell_type": ["T", "B", None],
        "area": [1.5, 2, 3],
        "count": [1, np.nan, 3],
        "note": ["a", "é", "c"],
    }
    assert dpp.read_pattern(path, "0,40,0,30") == dpp.Pattern(LOCAL, "0,40,0,30", marks)
    with h5py.File(shutil.copy(INPUTS / "cells.h5ad", tmp_path), "a") as file:
        file.move("obsm/spatial", "obsm/places")
    with pytest.raises(dpp.InputError, match=r"'X_umap', 'places'.*obsm="):
        dpp.read_pattern(path)
    assert len(read(path, obsm="places")) == 3


@pytest.mark.parametrize("name", ["a.h5", "a.h5ad", "a.csv"])
def test_other_hdf5_is_named(name, tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / name, "w") as file:
        file["points"] = LOCAL
    with pytest.raises(dpp.InputError, match="this is an HDF5 file"):
        dpp.read_pattern(tmp_path / name)


@pytest.mark.parametrize("name", ["a.xml", "a.kml", "a.csv", "a.svg"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_other_xml_is_named(name, encoding, file):
    text = (
        '<?xml version="1.0"?>\n<!-- 1, 2 -->\n<Annotations>\n<Vertex X="1" Y="2"/>\n</Annotations>'
    )
    with pytest.raises(dpp.InputError, match="an XML file with the root <Annotations>"):
        dpp.read_pattern(file(name, text.encode(encoding)))


def test_the_columns_of_a_window_may_be_named():
    path = INPUTS / "shape_vertices.csv"
    assert dpp.read_window(path, x="axis-1", y="axis-0").volume == 1200


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",5,7", "line 8: the vertex has no 'ring'"),
        ("B,5,7", "ring B, from line 8: .*3 vertices"),
        ("b,5,", r"line 8: a vertex needs two numbers \(ring b\)"),
        ("b,7,6", "ring b, from line 5: the polygon is invalid"),
    ],
)
def test_a_fault_in_a_window_names_the_ring_and_the_line(row, message, file):
    text = f"ring,x,y\na,0,0\na,1,0\na,1,1\nb,5,5\nb,6,5\nb,6,9\n{row}\n"
    with pytest.raises(dpp.InputError, match=message):
        dpp.read_window(file("a.csv", text))


def test_a_packed_table_that_is_too_long_is_refused_from_its_start(file, monkeypatch):
    from dppcore.kit._numerics import resources

    monkeypatch.setattr(resources, "memory_limit", lambda: 2e9)
    part = gzip.compress(b"1.5,2.5\n" * 1_000_000)
    with pytest.raises(dpp.InputError, match=r"about [23]\d,\d{3},\d{3} lines.*one plot"):
        dpp.read_pattern(file("a.csv.gz", part * 30))


def test_a_first_row_without_its_geometry_is_no_header(file):
    with pytest.raises(dpp.InputError, match=r"missing.*line 2"):
        read(file("a.csv", "sp,geometry\nash,lost\nelm,POINT (1 2)\noak,POINT (3 4)\n"), "0,9,0,9")


def test_anndata_s_coordinates_may_be_named_columns(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := shutil.copy(INPUTS / "cells.h5ad", tmp_path), "a") as file:
        del file["obsm/spatial"]
    with pytest.warns(dpp.DPPWarning, match="dropped 1"):
        assert len(dpp.read_pattern(path, "0,9,0,9", x="area", y="count", missing="drop")) == 2
    with h5py.File(path, "a") as file:
        frame = file.create_group("obsm/spatial")
        frame["y"], frame["x"], frame.attrs["column-order"] = LOCAL[:, 1], LOCAL[:, 0], ["y", "x"]
    np.testing.assert_array_equal(read(path).points, LOCAL)


def test_the_folders_of_kml_are_read_together(file):
    def folder(name, i):
        place = f"<Point><coordinates>9.00{i},47.00{i}</coordinates></Point>"
        return f"<Folder><name>{name}</name><Placemark>{place}</Placemark></Folder>"

    path = file("a.kml", f"<kml><Document>{folder('ash', 1)}{folder('elm', 2)}</Document></kml>")
    with pytest.warns(dpp.DPPWarning, match="2 folders"):
        assert read(path, degrees="planar").marks["folder"].tolist() == ["ash", "elm"]


def test_a_few_points_beside_a_layer_of_many_polygons_are_ambiguous(tmp_path):
    TREES[:1].to_file(path := tmp_path / "a.gpkg", layer="landmarks")
    TREES.set_geometry(TREES.buffer(1)).to_file(path, layer="cells")
    with pytest.raises(dpp.InputError, match="layer=NAME"):
        dpp.read_pattern(path, PLOT)


def test_chosen_columns_that_repeat_the_geometry_keep_its_system(tmp_path):
    TREES.assign(x=TREES.geometry.x, y=TREES.geometry.y).to_file(path := tmp_path / "a.gpkg")
    assert dpp.read_pattern(path, PLOT, x="x", y="y").window.crs == UTM
