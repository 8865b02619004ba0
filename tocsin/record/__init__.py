"""What was published, read and worked on. It is the one layer that knows both the lake and the library."""

from tocsin.record.reading import Record
from tocsin.record.targets import PublishedTarget, Vintage

__all__ = ["PublishedTarget", "Record", "Vintage"]
