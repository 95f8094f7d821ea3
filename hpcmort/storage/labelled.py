"""A results file as an xarray dataset, which reads arrays when they are first used."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmort.errors import HpcmortError

if TYPE_CHECKING:
    import xarray as xr


def _open_same(path: Path, identity: int, mode: str) -> Any:
    import h5netcdf

    try:
        file = h5netcdf.File(path, mode, decode_vlen_strings=True, locking=False)
    except FileNotFoundError:
        pass
    else:
        if file.attrs.get("checksum") == identity:
            return file
        file.close()
    raise HpcmortError(
        f"The run in {path.parent} was replaced or removed after these results were opened, so their arrays are gone. "
        "Give each run a folder of its own, or call `results.dataset.load()` before the next."
    )


def open_labelled(path: Path, identity: int) -> "xr.Dataset":
    """The file whose `StoredFile.identity` is given, and no later one of the same name.

    xarray closes files when many are open, or when a dataset is pickled, so the check is made at every opening.
    """
    import xarray as xr
    from xarray.backends import CachingFileManager, H5NetCDFStore

    return xr.open_dataset(H5NetCDFStore(CachingFileManager(_open_same, path, identity, mode="r"), mode="r"))
