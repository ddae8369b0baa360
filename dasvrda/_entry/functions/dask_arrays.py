"""`dask_arrays`: Dask collections as the solver reads them, for code that works beside it."""

from typing import Any


def dask_arrays(*values: Any, encode: bool = False, find_shapes: bool = True) -> list[Any]:
    """Turn Dask frames into Dask arrays whose rows pair up every time that they are read.

    After a merge or a shuffle, the order of a frame's rows depends on which columns are asked for,
    and on the order in which tasks happen to run. So ``to_dask_array`` on X and on y may pair the
    wrong rows. `solve` guards against that itself. Use this function if you first compute something
    from the columns, such as class weights.

    Parameters
    ----------
    *values
        Dask DataFrames, Series and arrays. Anything else is returned as it is.
    encode : bool, default=False
        Whether a DataFrame in the first place becomes the features that `solve` would make of it,
        with one for each level of a categorical column. A result that is fitted to the returned
        array then has their names, and predicts from frames.
    find_shapes : bool, default=True
        Whether to read the data once if the size of a block is unknown. If not, nothing is
        computed.

    Returns
    -------
    list
        An entry for each of the `values`.

    Examples
    --------
    >>> import dask.dataframe as dd, pandas as pd, dasvrda
    >>> table = dd.from_pandas(pd.DataFrame({"age": [31, 58, 44], "claims": [0, 2, 1]}), 2)
    >>> X, y = dasvrda.dask_arrays(table[["age"]], table["claims"])
    >>> X.shape, y.compute().tolist()
    ((3, 1), [0, 2, 1])
    """
    from dasvrda._entry.inputs.on_dask.collections import as_arrays, with_known_shapes
    from dasvrda._entry.inputs.on_dask.frames import encoding_on_dask, remembering

    encoding = encoding_on_dask(values[0]) if encode and values else None
    arrays = as_arrays(*values, encoding=encoding)
    if find_shapes:
        arrays = with_known_shapes(*arrays)
    if encoding is not None:
        arrays[0] = remembering(arrays[0], encoding)
    return arrays
