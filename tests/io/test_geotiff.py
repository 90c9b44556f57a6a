import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp
from rasterio.env import get_gdal_config
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

from sisr_core.errors import WriteError
from sisr_core.io import check_target, open_image
from sisr_core.io.formats.tiff import filling as tiff_filling
from sisr_core.model.grid import Window

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ROTATED = rasterio.Affine(9.0, 3.0, 500_000.0, 2.5, -8.0, 4_000_000.0)
UTM = {"crs": "EPSG:32611", "transform": ROTATED}
# Odd sides, so that at 2.5 the two axes get different ratios.
SHAPE = (21, 35)
MARK = (7, 30)
grids = pytest.mark.parametrize(
    ("scale", "align"), [(2, "center"), (2.5, "center"), (2, "corner"), (2.5, "corner")]
)


@pytest.fixture
def scene(tmp_path, noise):
    """Open a new GeoTIFF, ``in.tif``, that has its pixels already."""

    def create(count=1, dtype="uint16", **profile):
        path = tmp_path / "in.tif"
        dataset = rasterio.open(
            path, "w", "GTiff", SHAPE[1], SHAPE[0], count, dtype=dtype, **profile
        )
        dataset.write(noise((count, *SHAPE), dtype))
        return dataset

    return create


@pytest.fixture
def result(tmp_path, enlarge):
    """Enlarge ``in.tif`` and open the result with rasterio."""

    def run(scale=2.0, align="center", name="out.tif"):
        assert enlarge(tmp_path / "in.tif", tmp_path / name, scale, align) == ()
        return rasterio.open(tmp_path / name)

    return run


def marked(shape, align):
    """Where the centre of the marked pixel belongs, counted from the corner of the enlargement."""
    ratio = np.divide(shape, SHAPE)
    return np.add(MARK, 0.5) * ratio if align == "center" else np.multiply(MARK, ratio) + 0.5


@grids
@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif"])
def test_a_point_keeps_its_place_on_a_rotated_grid(scene, result, scale, align, kind, name):
    with scene(**UTM) as source:
        source.update_tags(AREA_OR_POINT=kind)
        place = source.xy(*MARK)
    with result(scale, align, name) as out:
        assert (out.crs, out.tags()["AREA_OR_POINT"]) == (UTM["crs"], kind)
        column, row, _ = np.linalg.solve(np.reshape(out.transform, (3, 3)), (*place, 1))
        np.testing.assert_allclose((row, column), marked(out.shape, align), atol=1e-6)


@grids
@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif"])
def test_control_points_follow(scene, result, scale, align, kind, name):
    # As the file holds them: from the corner for Area, from the first centre for Point.
    stored = np.add(MARK, 0.5 if kind == "Area" else 0)
    points = [GroundControlPoint(*stored, 10.0, 50.0, 3.0)]
    with rasterio.Env(GTIFF_POINT_GEO_IGNORE=True), scene(gcps=points, crs="EPSG:4326") as source:
        source.update_tags(AREA_OR_POINT=kind)
    with result(scale, align, name) as out:
        (point,), crs = out.gcps
        assert (crs, point.x, point.y, point.z) == ("EPSG:4326", 10, 50, 3)
        np.testing.assert_allclose((point.row, point.col), marked(out.shape, align), atol=1e-6)


@grids
def test_rpcs_follow(scene, result, scale, align):
    terms = np.eye(20)
    rpcs = RPC(
        height_off=0,
        height_scale=500,
        lat_off=45,
        lat_scale=0.1,
        long_off=7,
        long_scale=0.1,
        line_off=10,
        line_scale=11,
        samp_off=17,
        samp_scale=18,
        line_num_coeff=list(0.1 * terms[1] - terms[2]),
        samp_num_coeff=list(terms[1]),
        line_den_coeff=list(terms[0]),
        samp_den_coeff=list(terms[0]),
    )
    scene(rpcs=rpcs).close()
    with RPCTransformer(rpcs) as before:
        place = before.xy(*MARK)
    with result(scale, align) as out, RPCTransformer(out.rpcs) as after:
        assert out.transform.is_identity
        np.testing.assert_allclose(
            after.rowcol(*place, op=float), marked(out.shape, align), atol=1e-3
        )


def test_the_affine_for_viewers_leads_to_pixel_centres(scene):
    with scene(**UTM) as source:
        x, y = source.xy(*MARK)
    with open_image(source.name) as image:
        np.testing.assert_allclose(image.metadata.affine @ (*MARK, 1), (y, x, 1), rtol=1e-12)
        assert image.describe()["georeference"]["crs"] == "EPSG:32611"


@pytest.mark.parametrize("align", ["center", "corner"])
def test_reducing_undoes_enlarging(scene, align):
    with scene(**UTM) as source:
        pass
    with open_image(source.name) as image:
        back = image.metadata.resampled(SHAPE, (52, 88), align).resampled((52, 88), SHAPE, align)
    np.testing.assert_allclose(back.georeference.transform, tuple(ROTATED)[:6], rtol=1e-12)


@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif", "out.jp2"])
def test_band_facts_stay_and_statistics_go(scene, result, name):
    with scene(3, "int16", nodata=-9999, **UTM) as source:
        source.colorinterp = roles = (ColorInterp.blue, ColorInterp.green, ColorInterp.red)
        source.descriptions = ("B2", "B3 <é>", "B4")
        source.scales, source.offsets = (0.1, 0.2, 0.3), (1.0, 2.0, 3.0)
        source.units = ("K", "K", "m")
        source.update_tags(SENSOR="OLI & TIRS")
        source.update_tags(2, WAVELENGTH="560", STATISTICS_MEAN="7")
    with result(name=name) as out:
        assert out.descriptions == ("B2", "B3 <é>", "B4")
        assert (out.scales, out.offsets) == ((0.1, 0.2, 0.3), (1, 2, 3))
        assert (out.nodata, out.units, out.colorinterp) == (-9999, ("K", "K", "m"), roles)
        assert (out.tags()["SENSOR"], out.tags(2)) == ("OLI & TIRS", {"WAVELENGTH": "560"})


@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif"])
def test_other_metadata_domains_stay(scene, result, name):
    with scene(**UTM) as source:
        source.update_tags(ns="IMAGERY", CLOUDCOVER="4")
    with result(name=name) as out:
        assert out.tags(ns="IMAGERY") == {"CLOUDCOVER": "4"}


@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif"])
def test_a_mask_stays_inside_the_file(tmp_path, scene, result, noise, name):
    mask = noise(SHAPE) > 20_000
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), scene(3, "uint8", **UTM) as source:
        source.write_mask(mask)
    with result(name=name) as out:
        np.testing.assert_array_equal(out.read_masks(1) > 0, mask.repeat(2, 0).repeat(2, 1))
    assert {path.name for path in tmp_path.iterdir()} == {"in.tif", name}


def test_a_palette_means_classes(scene, result):
    with scene(1, "uint8", **UTM) as source:
        source.write_colormap(1, {1: (10, 20, 30, 255), 2: (200, 0, 0, 255)})
    with open_image(source.name) as image:
        assert image.layout.classes
    with result() as out:
        assert out.colormap(1)[2] == (200, 0, 0, 255)


def test_georeferenced_colour_is_no_photo(scene):
    with scene(3, "uint8", **UTM) as source:
        assert source.colorinterp[0] == ColorInterp.red
    with open_image(source.name) as image:
        assert not image.layout.photo


def test_a_cog_stays_a_cog(tmp_path, scene, result, enlarge):
    scene(**UTM).close()
    result(16, name="a.cog.tif").close()
    enlarge(tmp_path / "a.cog.tif", tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as out:
        assert out.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert out.overviews(1)


def test_bigtiff_is_chosen_by_size(tmp_path, scene, result, monkeypatch):
    monkeypatch.setattr(tiff_filling, "_CLASSIC_BYTES", 1000)
    with scene(**UTM) as source:
        pass
    with result() as out, rasterio.open(source.name) as source:
        np.testing.assert_array_equal(out.read()[:, ::2, ::2], source.read())
    assert (tmp_path / "out.tif").read_bytes()[:3] == b"II+"


def test_a_projection_that_geokeys_cannot_hold_stays(scene, result):
    crs = rasterio.CRS.from_proj4("+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +R=6371229")
    scene(crs=crs, transform=ROTATED).close()
    with result() as out:
        assert out.crs == crs


def test_a_world_file_places_a_picture(tmp_path, save, noise, enlarge):
    path = save("a.png", noise((3, *SHAPE), "uint8"))
    (tmp_path / "a.pgw").write_text("10\n0\n0\n-10\n1005\n1995\n")
    enlarge(path, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as out:
        assert out.transform == rasterio.Affine(5, 0, 1000, 0, -5, 2000)
    assert "georeferencing" in enlarge(path, tmp_path / "out.png")[0]


def test_a_vrt_is_read_and_its_members_are_protected(tmp_path, scene, load):
    scene(**UTM).close()
    member, mosaic = tmp_path / "in.tif", tmp_path / "in.vrt"
    rasterio.shutil.copy(member, mosaic, driver="VRT")
    np.testing.assert_array_equal(load(mosaic), load(member))
    with open_image(mosaic) as image, pytest.raises(WriteError, match="reads from it"):
        check_target(member, image.layout, image.metadata, overwrite=True, sources=[mosaic])


def test_gdal_keeps_two_rows_of_the_tiles_of_a_sentinel_band(tmp_path):
    options = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True}
    path, profile = tmp_path / "a.tif", {"dtype": "uint16", "transform": ROTATED}
    rasterio.open(path, "w", "GTiff", 10980, 10980, 1, **profile, **options).close()
    with open_image(path):
        assert 2 * 11 * 2**21 < get_gdal_config("GDAL_CACHEMAX") < 64 << 20


def test_a_huge_scene_opens_and_gdal_gets_its_cache_back(tmp_path):
    options = {"tiled": True, "blockxsize": 512, "blockysize": 512, "sparse_ok": True}
    path, side, before = tmp_path / "a.tif", 100_000, get_gdal_config("GDAL_CACHEMAX")
    rasterio.open(path, "w", "GTiff", side, side, 1, dtype="uint16", nodata=7, **options).close()
    with rasterio.open(path, "r+") as dataset:
        dataset.transform = ROTATED
    with open_image(path) as image:
        assert get_gdal_config("GDAL_CACHEMAX") <= 32 << 20
        assert (image.read((), Window(99_700, 99_700, side, side)).values == 7).all()
    assert get_gdal_config("GDAL_CACHEMAX") == before
