"""The same for Dask's collections. Importing these modules imports Dask."""
