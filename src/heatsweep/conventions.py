"""What makes a Dataset follow the CF conventions, and open in any reader."""

import re

import xarray as xr

from heatsweep import __version__
from heatsweep.outcomes import FORMAT_VERSION


def in_cf_form(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in dataset.variables.items():
        if name in dataset.coords:
            variable.encoding["_FillValue"] = None
        # Readers take 'since' for a calendar, and fail on "s since ignition".
        units = variable.attrs.get("units", "")
        is_calendar = name == "t" and re.search(r" since \d{4}-\d\d-\d\d", units)
        if not is_calendar and (parts := re.fullmatch(r"(.*?)[ (]*(since.*?)\)?", units)):
            variable.attrs["units"] = parts[1]
            variable.attrs["long_name"] = f"{variable.attrs.get('long_name', name)}, {parts[2]}"
    dataset.attrs |= {"Conventions": "CF-1.11", "format_version": FORMAT_VERSION}
    dataset.attrs["history"] = f"made by heatsweep {__version__}"
    return dataset


def companions(dataset: xr.Dataset) -> dict[str, str]:
    """The name of each companion variable, by its key."""
    roles = {str(name): each.attrs.get("role") for name, each in dataset.variables.items()}
    return {role: name for name, role in roles.items() if role}
