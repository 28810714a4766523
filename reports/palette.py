"""Blue is what is planned, dark grey what was observed, and orange what needs a look.

They differ in lightness as well as hue, so they survive colour blindness and a grey printer.
"""

INK = "#1c2733"
GREY = "#8a96a3"
PALE_GREY = "#cdd4dc"
BLUE = "#1d6fbd"
PALE_BLUE = "#c3dcf3"
ORANGE = "#c25700"
PALE_ORANGE = "#f7cfa4"
SHADES = ("#e1eefa", "#bcd9f2", "#8fbfe8", "#5c9fd9", "#2470b8", "#134a85")  # from few servers to many
DARK_SHADES = SHADES[4:]  # these take white text
