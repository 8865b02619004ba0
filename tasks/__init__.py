"""One cached Prefect task per stage: artifacts in, call the library, artifact out."""
