from ._fit import FIT_FILES as FIT_FILES
from ._fit import RecordFit as RecordFit
from ._fit_records import fit_records as fit_records
from ._rank import compare_from as compare_from
from ._rank import rank as rank
from ._ranking import RANKING_FILES as RANKING_FILES
from ._ranking import Ranking as Ranking
from ._standing import with_choices as with_choices
