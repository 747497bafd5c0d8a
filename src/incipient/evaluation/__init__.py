"""How well alarms match labels, row by row and event by event."""

from incipient.evaluation.comparison import evaluate
from incipient.evaluation.files import read_labels
from incipient.evaluation.model_selection import scorer
from incipient.evaluation.scores import Evaluation, pool

__all__ = ["Evaluation", "evaluate", "pool", "read_labels", "scorer"]
