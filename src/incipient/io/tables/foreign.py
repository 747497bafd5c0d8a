"""Files that are recognised by their signature, and refused with the way to read them."""

import re
from pathlib import Path

from incipient.errors import InputError

_FRAME = "; detectors take what this line loads: "
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password: save it as .xlsx or CSV",
    rb"MATLAB (5\.0|7\.3)": "a MATLAB file: save its table with writetable or parquetwrite",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard: unpack it, or pack it with gzip",
    rb"CDF[\x01\x02\x05]": f"a netCDF file{_FRAME}xarray.open_dataset({{path}})",
    # After a block of the user's own, of 512 bytes or a doubling of that.
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n": f"an HDF5 or netCDF-4 file{_FRAME}"
    "{{name: data[:] for name, data in h5py.File({path}).items()}}, or for netCDF "
    "xarray.open_dataset({path})",
    rb"\x0e\x03\x13\x01": "an HDF4 file: convert it with h4toh5, or save its table as CSV",
    rb"\xcd\xf3\x00\x01|\xcd\xf2\x60\x02|(\x00\x00\xff\xff){2}": f"a CDF file{_FRAME}"
    "cdflib.xarray.cdf_to_xarray({path})",
    rb"SIMPLE  = +[TF]": f"a FITS file{_FRAME}astropy.table.Table.read({{path}}).as_array()",
    rb"SQLite format 3\x00": f"an SQLite database{_FRAME}"
    "pandas.read_sql('SELECT * FROM your_table', sqlite3.connect({path}))",
    rb"ARROW1\x00\x00": f"an Arrow or Feather file{_FRAME}pyarrow.feather.read_table({{path}})",
    rb"TDSm.\x00\x00\x00": f"a TDMS file{_FRAME}nptdms.TdmsFile.read({{path}}).as_dataframe()",
}


def refuse_foreign(path: Path, head: bytes) -> None:
    """`head` is the start of the file, unpacked."""
    for signature, what in _FOREIGN.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {what.format(path=repr(str(path)))}")
