"""What HiDAC's rules tell each other. Any of them can be left out."""

import numpy as np

from citysim.engine.crowd import Column

COLUMNS = {
    "repulsion": Column(np.float32, (2,)),  # from those within one's personal space
    "pushy": Column(np.bool_),
    "halted_until_t": Column(np.float64, default=-np.inf),  # takes no step, but can be pushed
}
