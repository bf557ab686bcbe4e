"""From parts to a run: choosing parts, drawing values, `Model` and `simulate`.

These names are the door: the floors above use nothing else of this one. Functions such as `dynamics_of` give them what
a model or a run holds, without making it a member that users could come to rely on.
"""

# ruff: noqa: F401
from trophon.models.changing.rules import Rules
from trophon.models.changing.run import ChangingRun
from trophon.models.code.content import Content, attributes
from trophon.models.code.functions import FunctionFailed, UsersFunction, name_of
from trophon.models.code.loading import Code, names_code, preset
from trophon.models.code.packing import packed
from trophon.models.cohort import Cohort, may_join
from trophon.models.description import KEY, Description, Table, catalogue, describe, read_options
from trophon.models.formulation import Formulation, Selection
from trophon.models.idle_input import is_hidden, warn_of_idle
from trophon.models.layers.relations import read_file
from trophon.models.layers.tables import Layers, check_use, tables_of
from trophon.models.lifetimes import Schedule, longest_lifetime
from trophon.models.model import (
    Model,
    changed,
    course_of,
    dynamics_at,
    dynamics_of,
    freed,
    on_web,
    realised,
    recipe_of,
    retimed,
    varying,
)
from trophon.models.recipe import Recipe
from trophon.models.running import solve_all
from trophon.models.sharing import has_users_parts
from trophon.models.simulation import (
    SAMPLES,
    UNBOUNDED,
    Simulation,
    advance,
    advance_all,
    count_unsettled,
    fates,
    final_outputs,
    has_rules,
    history_of,
    outcome,
    restart_time,
    settings_of,
    simulate,
    solution_of,
    starting_point,
)
from trophon.models.streams import stream, uniform_rows
from trophon.models.time.events import Event
from trophon.models.time.forcing import Press, Series
from trophon.models.time.timeline import Timeline
from trophon.models.time.timing import check_timing, require_autonomous, stops_of, timing_of
from trophon.models.trends import VAST
from trophon.models.values import Value
