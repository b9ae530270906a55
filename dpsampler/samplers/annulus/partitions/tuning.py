"""The tuning numbers of tours among partitions. All but the first affect only their speed."""

from dataclasses import dataclass


@dataclass
class PartitionTuning:
    search_steps: int = 40  # Of a probe's dispersed start, with every split and merge attempted.

    # Product laws.
    partition_steps: float = 0.4  # Of the annuli's: a collapsed chain burns in sooner, and laws need fewer states.
    dear_step: float = 1e5  # Beyond this cost, the pilot and the rounds keep fewer states, as its square root,
    least_states: float = 0.25  # down to this share.
    law_cells: float = 2e6  # The tables of all laws together hold no more numbers than this,
    least_laws: int = 8  # unless that would leave fewer.
    first_laws: tuple[int, ...] = (3, 8, 0)  # So many are added in each pass of the first tier's fit.
    bare_passes: tuple[int, ...] = (0, 1)  # These also try a law with no main cluster, at a badly covered partition.
    later_laws: tuple[int, ...] = (9, 24, 0)
    later_tiers: int = 3
    states_for_law: int = 4  # Badly covered ones, in a later tier.
    well_covered: float = 4.0  # A state whose weight is below so many times Z needs no further law.
    # Later tiers mend the highest log weights, but not their bulk. The fit is given up if the first tier leaves a tenth
    # of them so far below their median.
    hopeless_spread: float = 12.0
    dearer_scoring: float = 1.7  # States that are badly covered, as many in a fit are, try every law.
    chunk_labels: float = 2e6  # Partitions × rows that are weighed at once.
    pool_states: int = 3  # From which the badly covered are picked, for each state of the round's tours.
    survey_steps: float = 1.5  # Likewise.
    most_scale: int = 2  # Those two grow with a round's tours up to so many times the least: laws are too few for more.
    survey_tilt: float = 1.2  # The mean over its chains, for each standard deviation of K.
    horizon_margin: int = 10  # The longest tours are in regions that no round saw, and a larger c hardly shortens them.
    fitted_share: float = 0.1  # The partitions that are fitted, against a round's states: each pass costs a step each.
    remembered_share: float = 0.15  # More, from the pilot and from the uncovered states, lest a light mode be lost.
    fitting_chunks: int = 8  # Each returns a full set of tables.
    kept_states: int = 150_000  # That a round keeps for the next,
    kept_labels: float = 1e7  # if they hold no more labels than this.
    least_chance: float = 1e-9  # Of every main cluster, so that no partition is out of reach.
    hyper_scale: float = 0.6  # Of the logistic law, in standard deviations: a little wider than a fit.
    boost_powers: tuple[float, ...] = (0.0, 0.5, 1.0)  # Extra clusters grow in one column, and hardly do in many.
    weighed_share: float = 0.1  # Proposals that weigh the laws, against the points that weigh annuli.
    negligible_law: float = 1e-3  # A law with this little mass, against its partitions' share, gets no more.
    share_power: float = 0.75
    most_partition_proposals: int = 20_000  # For one start.


TUNING = PartitionTuning()
