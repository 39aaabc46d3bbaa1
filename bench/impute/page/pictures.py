"""What the page draws: the map of the gaps, and each series' points, packed for its script."""

import io
import zlib
from base64 import b64encode
from collections.abc import Sequence

import numpy as np
from matplotlib.image import imsave

from bench.impute.traces import State, Trace
from bench.samples import Floats

_MOST_COLUMNS = 900
#: Of each `State`, and of a suspect, as in the style sheet.
_COLOURS, _SUSPECT = np.array([[203, 213, 223], [230, 126, 34], [36, 41, 47]]), [200, 30, 140]


def gap_map(traces: Sequence[Trace], span: tuple[float, float]) -> str:
    """A PNG in base 64, a row for each series. A pixel mixes its cells' colours, but shows any suspect."""
    step = min(
        (np.median(np.diff(one.time)) or np.inf for one in traces if len(one.time) > 1), default=np.inf
    )
    length = span[1] - span[0]
    width = int(min(round(length / step) + 1, _MOST_COLUMNS))
    picture = np.zeros((len(traces), width, 4), dtype=np.uint8)
    for row, trace in zip(picture, traces, strict=True):
        column = np.rint((trace.time - span[0]) / (length or 1) * (width - 1)).astype(np.int64)
        counts = np.bincount(column * len(State) + trace.state, minlength=width * len(State)).reshape(
            width, -1
        )
        total = counts.sum(axis=1)
        row[:, :3], row[:, 3] = counts @ _COLOURS // np.maximum(total, 1)[:, None], 255 * (total > 0)
        row[column[trace.fault > 0], :3] = _SUSPECT
    buffer = io.BytesIO()
    imsave(buffer, picture, format="png")
    return b64encode(buffer.getvalue()).decode()


def thinned(trace: Trace, most: int) -> Trace:
    """To about so many points: in each short run, the lowest and the highest of each kind."""
    if (count := len(trace.time)) <= most:
        return trace
    kind = np.where(trace.fault > 0, len(State), trace.state)
    runs = max(most // (2 * len(np.unique(kind))), 1)
    group = np.arange(count) * runs // count * (len(State) + 1) + kind
    order = np.lexsort((np.where(trace.fault > 0, trace.reading, trace.value), group))
    is_first = np.diff(group[order], prepend=-1) != 0
    return trace[np.sort(order[is_first | np.append(is_first[1:], True)])]


def packed(trace: Trace, local_time: Floats) -> str:
    """Columns of little-endian doubles, deflated and in base 64. Differences pack far better than values."""
    suspect = np.where(trace.fault > 0, trace.reading, np.nan)
    reach = np.array([trace.value - trace.low, trace.high - trace.value]).astype(np.float32)
    columns = [np.diff(local_time, prepend=0.0), trace.state, trace.value, *reach, suspect]
    return b64encode(zlib.compress(np.array(columns, dtype="<f8").tobytes(), 3)).decode()
