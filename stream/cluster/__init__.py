"""Holds the window on an existing Dask cluster, one shard on each worker."""

from stream.errors import InputError

try:
    from stream.cluster.shards import ClusterShards
except ModuleNotFoundError as error:
    if error.name not in ("dask", "distributed"):
        raise
    raise InputError("--cluster needs Dask. Install the extra: holoscope[cluster]") from None

__all__ = ["ClusterShards"]
