"""The rule that gives a partition one labelling under each product law.

A block takes the home that wins its rows' majority vote, unless a larger block takes it, and is otherwise extra. A
proposal whose labels break the rule is rejected, which makes the density of a partition that of one path.
"""

import numpy as np

from dpsampler.chain.partitions.state import (
    NO_CLUSTER,
    PartitionChain,
)
from dpsampler.compiled.jit import inner
from dpsampler.samplers.annulus.partitions.laws import LawsCode


@inner
def group_rows(chain: PartitionChain, code: LawsCode) -> None:
    labels, edges, start = chain.now.labels, code.edges, 0
    for k in range(chain.now.head.k):
        edges[k + 1], start = start, start + chain.sizes[k]
    for i in range(len(labels)):
        code.grouped[edges[labels[i] + 1]] = i
        edges[labels[i] + 1] += 1


@inner
def label_blocks(chain: PartitionChain, code: LawsCode, j: int) -> None:
    """Fill `labelling` by the rule, once the rows are grouped.

    The vote is Boyer and Moore's, and a tie in size goes to the block with the earlier row.
    """
    homes, labelling, owners, extra = code.q.homes[j], code.labelling, code.owners, code.q.chances.shape[2] - 1
    rows, edges, sizes = code.grouped, code.edges, chain.sizes
    for label in range(extra):
        owners[label] = NO_CLUSTER
    for k in range(chain.now.head.k):
        label, lead = extra, 0
        for place in range(edges[k], edges[k + 1]):
            home = homes[np.uint64(rows[np.uint64(place)])]
            label = home if lead == 0 else label
            lead += 1 if label == home else -1
            if lead > edges[k + 1] - place:
                break
        labelling[k] = label
        if label < extra:
            rival = owners[label]
            if rival == NO_CLUSTER:
                owners[label] = k
            elif sizes[k] > sizes[rival] or (sizes[k] == sizes[rival] and rows[edges[k]] < rows[edges[rival]]):
                owners[label], labelling[rival] = k, extra
            else:
                labelling[k] = extra
