"""Prints adts/src/crs/datum_shifts.txt from the EPSG dataset that comes with pyproj."""

import math
import warnings

from pyproj import CRS, Transformer, database
from pyproj.enums import PJType
from pyproj.transformer import TransformerGroup

ARC_SECOND = math.radians(1 / 3600)
HARMLESS = {"pipeline", "noop", "axisswap", "unitconvert", "push", "pop", "cart", "longlat"}


def helmert(operation: Transformer) -> list[float] | None:
    """The operation as position-vector parameters, unless it is of another kind."""
    total = [0.0] * 7
    for step in operation.definition.split("step"):
        given = dict(word.partition("=")[::2] for word in step.split())
        if given.get("proj") in HARMLESS:
            continue
        if given.get("proj") not in ("helmert", "molobadekas"):
            return None
        keys = ("x", "y", "z", "rx", "ry", "rz", "s", "px", "py", "pz")
        x, y, z, rx, ry, rz, s, px, py, pz = (float(given.get(key, 0)) for key in keys)
        if given.get("convention") == "coordinate_frame":
            rx, ry, rz = -rx, -ry, -rz
        # Molodensky-Badekas turns about a point other than the centre of the Earth.
        x -= s * 1e-6 * px + (ry * pz - rz * py) * ARC_SECOND
        y -= s * 1e-6 * py + (rz * px - rx * pz) * ARC_SECOND
        z -= s * 1e-6 * pz + (rx * py - ry * px) * ARC_SECOND
        sign = -1 if "inv" in given else 1
        total = [a + sign * b for a, b in zip(total, (x, y, z, rx, ry, rz, s), strict=True)]
    return total


def translation(system: CRS, operation: Transformer) -> list[float]:
    """The translation that does what an operation of any kind does at the centre of its area."""
    west, south, east, north = operation.area_of_use.bounds
    latitude, longitude = (south + north) / 2, west + (east - west) % 360 / 2
    local = operation.transform(latitude, longitude, direction="INVERSE")
    unit, meridian = system.axis_info[0].unit_conversion_factor, system.prime_meridian
    from_greenwich = meridian.longitude * meridian.unit_conversion_factor
    start = cartesian(system, local[0] * unit, local[1] * unit + from_greenwich)
    end = cartesian(CRS.from_epsg(4326), math.radians(latitude), math.radians(longitude))
    return [round(b - a, 2) for a, b in zip(start, end, strict=True)]


def cartesian(system: CRS, latitude: float, longitude: float) -> list[float]:
    """Where a place on the system's ellipsoid is, in metres from its centre."""
    major, minor = system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre
    reduced = math.atan2(minor * math.sin(latitude), major * math.cos(latitude))
    radius = major * math.cos(reduced)
    return [radius * math.cos(longitude), radius * math.sin(longitude), minor * math.sin(reduced)]


def rows(code: int) -> list[str]:
    """The shifts of a geographic system, the most accurate and then the most local first."""
    system, found = CRS.from_epsg(code), []
    try:
        operations = TransformerGroup(system, 4326, allow_ballpark=False).transformers
    except IndexError:  # What pyproj raises when the best operation lacks a grid that has no name.
        operations = [Transformer.from_crs(system, 4326)]
    for operation in operations:
        if area := operation.area_of_use:
            shift = helmert(operation) or translation(system, operation)
            size = ((area.east - area.west) % 360 or 360) * (area.north - area.south)
            accuracy = operation.accuracy if operation.accuracy >= 0 else math.inf
            found.append((accuracy, size, area.bounds, shift if any(shift[3:]) else shift[:3]))
    on_wgs84 = system.ellipsoid and system.ellipsoid.semi_major_metre == 6378137
    if on_wgs84 and not any(any(row[3]) for row in found):
        return []
    found.sort(key=lambda row: row[:2])
    return [
        f"{code} "
        + " ".join(",".join(f"{round(n, 6) + 0.0:.10g}" for n in part) for part in row[2:])
        for row in found
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    version = database.get_database_metadata("EPSG.VERSION")
    print(
        f"# Derived from the EPSG Dataset {version}, owned by IOGP, by adts/tools/datum_shifts.py."
    )
    print("# Geographic system; west,south,east,north of the area of use; PROJ's +towgs84.")
    codes = database.get_codes("EPSG", PJType.GEOGRAPHIC_2D_CRS, allow_deprecated=True)
    for number in sorted(map(int, codes)):
        for line in rows(number):
            print(line)
