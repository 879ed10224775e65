"""What is known of satellite products: how their files, bands and layers are named."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Product:
    """Patterns are regular expressions over names in lower case, with words joined by _."""

    name: str
    satellites: str = ""  # the words by which a file name states it
    bands: str = ""  # what each numbered band measures, as number:meaning
    cloud_layers: dict[str, str] = field(default_factory=dict)  # with the flags that mask clouds
    other_layers: str = ""  # angles, atmosphere and the like, which are only copied
    previews: str = ""
    tree_suffix: str = ""  # of the folder that a scene is delivered as
    tree_marker: str = ""  # the subfolder by which that is known under any name
    not_bands: str = ""  # the paths in a delivery whose rasters are no bands


_LANDSAT_CLOUDS = {"qa_pixel": "--mask-bits 1,3,4", "pixel_qa": "--mask-bits 3,5"}
_LANDSAT_LAYERS = "radsat|aerosol|atmos_opacity|atran|cdist|[dtu]rad|emis|emsd"

PRODUCTS = (
    Product(
        "Landsat 4 to 7",
        satellites="l[te]0?[457]",
        bands="1:blue 2:green 3:red 4:nir 5:swir1 6:tir1 6vcid1:tir1 6vcid2:tir1_high_gain "
        "7:swir2 8:pan",
        cloud_layers=_LANDSAT_CLOUDS,
        other_layers=f"{_LANDSAT_LAYERS}|gm",
        not_bands="gap_mask/",
    ),
    Product(
        "Landsat 8 and 9",
        satellites="l[co]0?[89]|l30",
        bands="1:coastal 2:blue 3:green 4:red 5:nir 6:swir1 7:swir2 8:pan 9:cirrus 10:tir1 11:tir2",
        cloud_layers=_LANDSAT_CLOUDS,
        other_layers=_LANDSAT_LAYERS,
    ),
    Product(
        "Sentinel-2",
        satellites="s2[a-d]|s30|sentinel2[a-d]",
        bands="1:coastal 2:blue 3:green 4:red 5:edge1 6:edge2 7:edge3 8:widenir 8a:nir 9:vapour "
        "10:cirrus 11:swir1 12:swir2",
        cloud_layers={"scl": "--mask-values 3,8-10", "qa60": "--mask-bits 10,11"},
        other_layers=r"aot|wvp|tci|visual|cldprb|snwprb|detfoo|qualit|classi|(?:cld|snw)_\d0m",
        previews="pvi|ql",
        tree_suffix=".safe",
        tree_marker="GRANULE",
        not_bands="(?:qi|aux)_data/",
    ),
    Product("HLS", cloud_layers={"fmask": "--mask-bits 1,3", "cfmask": "--mask-values 2,4"}),
    Product(
        "MODIS",
        satellites=r"m[oy]d\d\d[a-z]\w|terra|aqua",
        cloud_layers={
            "pixel_reliability|summaryqa": "--mask-values 2,3",
            "state_1km": "--mask-bits 0-2",
        },
        other_layers="view_time|day_of_the_year",
    ),
    Product("Theia", other_layers=r"(?:atb|edg|sat|mg2|iab|dfp)_(?:r\d|xs)"),
    Product("ECOSTRESS", other_layers="lst_err"),
    Product("CBERS", cloud_layers={"cmask": "--mask-values 4"}),
    Product("PlanetScope", cloud_layers={"udm2?": ""}),
)
