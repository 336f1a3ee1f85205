"""The headings under which `--help` and the manual list a command's options."""

# In the order in which they are shown.
TITLES = {
    "arguments": "Arguments",
    "main": "Main options",
    "inputs": "Other inputs",
    "data": "Choosing and weighting the data",
    "files": "Reading the files",
    "processing": "Processing",
    "source": "Source and path",
    "grid": "Grid and layers",
    "velocities": "Constraints on the velocities",
    "hypocentres": "Constraints on the hypocentres",
    "inversion": "Inversion",
    "ensemble": "Several starting models",
    "travel_times": "Travel times",
    "simulation": "Simulated data",
    "shape": "Shape of the body",
    "model": "What is shown of a model",
    "section": "Sections",
    "map": "Maps",
    "colours": "Colours",
    "page": "Size and text",
    "events": "Selecting events",
    "general": "General options",
}
MAIN, GENERAL = TITLES["main"], TITLES["general"]


def headings(**keys: str) -> dict[str, str]:
    """Map each option to its heading, from lists such as `grid="spacing_km depths_km"`."""
    return {key: TITLES[name] for name, listed in keys.items() for key in listed.split()}
