"""What the picture and the panel beside it must agree on."""

import zlib

Color = tuple[int, int, int]

ROBOT: Color = (28, 110, 200)
TRUTH: Color = (25, 25, 30)
HEADING: Color = (70, 80, 100)
LINK: Color = (150, 180, 220)
GRID: Color = (255, 255, 255)  # Tone mapping makes a light gray of it.
STEM: Color = (190, 190, 195)
STANDINGS: dict[str, Color] = {
    'error': (210, 30, 45),
    'suspect': (190, 40, 190),
    'silent': (140, 140, 145),
    'warning': (205, 150, 0),
    'no report': (90, 130, 170),
    'no estimate': (90, 130, 170),
    'ok': ROBOT,
}
"""The worst first."""
TARGETS: list[Color] = [
    *((240, 100, 10), (20, 150, 80), (115, 70, 210), (0, 160, 170)),
    *((230, 70, 130), (130, 150, 20), (150, 90, 40)),
]


def linear(color: Color) -> Color:
    """viser takes the colors of lines to be linear, and those of points to be sRGB."""
    red, green, blue = (round(255 * (part / 255) ** 2.2) for part in color)
    return red, green, blue


def of_target(name: str) -> Color:
    """A target keeps its color whichever others come and go."""
    short_number = name.isdecimal() and len(name) < 20
    return TARGETS[(int(name) if short_number else zlib.crc32(name.encode())) % len(TARGETS)]
