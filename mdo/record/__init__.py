"""The run record: one SQLite file from which a run can be read, reported and resumed."""

from mdo.record.loading import Evaluation, Record, load
from mdo.record.store import RecordError

__all__ = ["Evaluation", "Record", "RecordError", "load"]
