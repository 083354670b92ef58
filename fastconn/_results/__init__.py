"""What a result is: its variables, what travels with it, its file, and bridges to other tools."""

from ._alignment import Table, categories, numbers, per_node, per_subject
from ._average_bands import DEFAULT_BANDS, NamedBands, average_bands, band_members
from ._average_runs import average_runs
from ._build import describe, new_result
from ._export import WHOLE, check_suffix, export
from ._frames import in_brain, to_mni
from ._group import Connections, Group, divide, labels, places
from ._layout import FLAGS, PAIR, NewerFormatError, as_pairs, require_format
from ._lazy_files import Outline, Stored, in_memory, open_file, outline
from ._lookup import name_of
from ._netcdf import load, save
from ._network import to_networkx
from ._nodes import node_coords, nodes_of, with_nodes
from ._people import (
    AMOUNT,
    CONDITION_AMOUNT,
    amounts_of,
    as_text,
    check_amounts,
    check_people,
    own_key,
    pair_people,
    people_of,
    people_to_count,
)
from ._pool_nodes import OWN_NODES, pool_nodes
from ._positions import Positions, distances, locate, place_nodes
from ._quantity import QUANTITIES, Direction, Quantity
from ._regions import REGIONS, bare_name, hemisphere_of, is_medial_wall, lobe_of, region_of
from ._selection import AnyResult, Keep, Selection, headcount
from ._to_mne import to_mne
from ._to_table import save_table, to_table
