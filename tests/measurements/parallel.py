from multiprocessing import get_context

import numpy as np


def in_parallel(function, rows):
    with get_context("spawn").Pool() as pool:
        return np.array(pool.starmap(function, rows, chunksize=1))
