"""The built-in components of dppcore. They load like any other plugin."""

import dppcore as dpp

from .approximations.border import Border
from .approximations.convolution import Convolution
from .approximations.exact import Exact
from .approximations.local import Local
from .approximations.periodic import Periodic
from .estimators.contrast import MinimumContrast, MinimumContrastPcf
from .estimators.likelihood import MaximumLikelihood
from .estimators.pairwise import CompositeLikelihood, PalmLikelihood
from .formats.anndata import AnnData
from .formats.arrow import Arrow
from .formats.cell_counter import CellCounter
from .formats.delimited import Delimited
from .formats.excel import Excel
from .formats.geojson import GeoJSON
from .formats.gis import GIS
from .formats.image import Image
from .formats.r_data import RData
from .formats.wkt import WKT
from .inhomogeneities.composed import Transforms
from .inhomogeneities.log_linear import LogLinearThinning
from .inhomogeneities.separable import SeparableTransformation
from .inhomogeneities.smooth import SmoothThinning
from .models.anisotropic import PREFIX, anisotropic
from .models.bessel import Bessel, Jinc
from .models.cauchy import Cauchy
from .models.circular import Circular
from .models.fermi import Fermi
from .models.gaussian import Gaussian
from .models.generalized_gamma import GeneralizedGamma
from .models.ginibre import Ginibre
from .models.matern import Matern
from .models.power_exponential import PowerExponential
from .summaries.distances import FFunction, GFunction, JFunction
from .summaries.mark_correlation import MarkCorrelation
from .summaries.second_order import KFunction, LFunction, PairCorrelation
from .transforms import cosines, log_linear, separable
from .transforms.affine import Affine
from .transforms.chain import Chain
from .transforms.mapping import Mapping
from .transforms.palm import Palm
from .transforms.thinning import Thinning
from .windows.ball import Ball
from .windows.box import Box
from .windows.polygon import Polygon

__all__ = [
    "WKT",
    "Affine",
    "Ball",
    "Bessel",
    "Border",
    "Box",
    "Cauchy",
    "Circular",
    "CompositeLikelihood",
    "Convolution",
    "Delimited",
    "Exact",
    "Excel",
    "FFunction",
    "Fermi",
    "GFunction",
    "Gaussian",
    "GeneralizedGamma",
    "GeoJSON",
    "Ginibre",
    "JFunction",
    "Jinc",
    "KFunction",
    "LFunction",
    "Local",
    "LogLinearThinning",
    "Mapping",
    "MarkCorrelation",
    "Matern",
    "MaximumLikelihood",
    "MinimumContrast",
    "MinimumContrastPcf",
    "PairCorrelation",
    "Palm",
    "PalmLikelihood",
    "Periodic",
    "Polygon",
    "PowerExponential",
    "RData",
    "SeparableTransformation",
    "SmoothThinning",
    "Thinning",
    "anisotropic",
]


@dpp.hookimpl
def dppcore_models() -> list[type]:
    return [
        Gaussian,
        Matern,
        Cauchy,
        PowerExponential,
        GeneralizedGamma,
        Circular,
        Jinc,
        Bessel,
        Ginibre,
        Fermi,
    ]


@dpp.hookimpl
def dppcore_derived_model(name: str) -> type | None:
    return anisotropic(name.removeprefix(PREFIX)) if name.startswith(PREFIX) else None


@dpp.hookimpl
def dppcore_check(kind: str, component: object) -> None:
    from .checks import check  # here, since only `dppcore.testing` asks for it

    check(kind, component)


@dpp.hookimpl
def dppcore_windows() -> list[type]:
    return [Box, Polygon, Ball]


@dpp.hookimpl
def dppcore_transforms() -> list[type]:
    return [
        Thinning,
        Mapping,
        Affine,
        Palm,
        log_linear.LogLinear,
        separable.SeparableMap,
        cosines.CosineSeries,
        Chain,
    ]


@dpp.hookimpl
def dppcore_inhomogeneities() -> list[type]:
    return [LogLinearThinning, SeparableTransformation, SmoothThinning, Transforms]


@dpp.hookimpl
def dppcore_approximations() -> list[type]:
    return [Periodic, Border, Convolution, Exact, Local]


@dpp.hookimpl
def dppcore_estimators() -> list[type]:
    return [
        MaximumLikelihood,
        MinimumContrast,
        MinimumContrastPcf,
        CompositeLikelihood,
        PalmLikelihood,
    ]


@dpp.hookimpl
def dppcore_formats() -> list[type]:
    return [Delimited, Excel, GeoJSON, RData, WKT, Arrow, GIS, Image, AnnData, CellCounter]


@dpp.hookimpl
def dppcore_summaries() -> list[type]:
    return [KFunction, LFunction, PairCorrelation, FFunction, GFunction, JFunction, MarkCorrelation]
