"""COMTRADE records as devices really write them."""

from .thin import RecordFiles, find_records, fingerprint, read_record, read_records

__all__ = ["RecordFiles", "find_records", "fingerprint", "read_record", "read_records"]
