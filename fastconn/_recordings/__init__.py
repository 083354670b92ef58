"""Any input, to named channels in clean segments."""

from ._bids import is_bids_root, is_in_bids, recordings_in
from ._clean import Signals, read_clean, working_bytes
from ._from_files import read_file, refuse_pickles
from ._from_mne import channels_of, head_to_mni, vertex_names
from ._open import Data, open_recording
from ._picks import Picks, as_array, select
from ._positions import METRES, WIDEST, in_metres, tell_unit
from ._recording import Nodes, Recording, resolution_of
