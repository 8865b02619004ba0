"""The Parquet store: cached artifacts, run manifests and the published record."""

from tocsin.data_lake.artifacts import Artifact, Output
from tocsin.data_lake.digests import digest_file, digest_frame
from tocsin.data_lake.lake import FORMAT_VERSION, Lake
from tocsin.data_lake.manifests import Manifest, OriginResult, Part, Publication, StageCall

__all__ = [
    "FORMAT_VERSION",
    "Artifact",
    "Lake",
    "Manifest",
    "OriginResult",
    "Output",
    "Part",
    "Publication",
    "StageCall",
    "digest_file",
    "digest_frame",
]
