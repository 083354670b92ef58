"""What each statistical result is called, and its methods paragraph."""

import re
from collections.abc import Mapping
from typing import Any

_FDR = "the false discovery rate (Benjamini and Hochberg, 1995)"
_DENSITY = (
    "Connection density was the share of {measure} connections that were significant, less the "
    "share expected by chance, and strength was their mean value."
)
#: The title and the sentences. One that begins ``name=value|`` holds only for that attribute, and
#: one that names an attribute which the result lacks is left out.
KINDS: dict[str, tuple[str, ...]] = {
    "compare_groups": (
        "Comparison of groups",
        "paired=False|Groups were compared at each connection of {measure} by the two-sided "
        "Mann-Whitney test.",
        "paired=True|Conditions were compared at each connection of {measure} by the two-sided "
        "Wilcoxon signed-rank test.",
        "Differences are {name_a} minus {name_b}.",
        f"correction=fdr|Within each frequency, p-values were adjusted for {_FDR}.",
        "correction=max|The family-wise error was controlled by the largest statistic in each of "
        "{n_permutations} permutations (Nichols and Holmes, 2002).",
        "direction=permutation|Whether the connections with p < {alpha} mostly rose or fell was "
        "tested by permuting people.",
    ),
    "correlate_scores": (
        "Coupling against scores",
        "Each person's mean {measure} was related to each score by Spearman's correlation, with "
        f"p-values adjusted for {_FDR}.",
        "The number of cells with p < {alpha} was tested against {n_permutations} permutations of "
        "the people.",
    ),
    "connection_density": ("Connection density", _DENSITY),
    "distance_bins": (
        "Connection density by distance",
        _DENSITY,
        "Connections were binned by the distance of their nodes. In a group, bins were compared by "
        f"Wilcoxon signed-rank tests, adjusted for {_FDR}.",
    ),
    "node_classes": (
        "Connection density by class of node",
        _DENSITY,
        "Connections were sorted by the classes of their nodes. In a group, classes were compared "
        f"by Wilcoxon signed-rank tests, adjusted for {_FDR}.",
    ),
    "hubs": (
        "Hubs",
        "A region's degree was the share of its {measure} connections that were significant. For "
        "coupling across frequencies, its two directions with each other region were compared by "
        "permutation.",
    ),
    "correlate_maps": (
        "Correlation of two maps",
        "The maps were compared across regions by Spearman's correlation, with p-values adjusted "
        f"for {_FDR}.",
    ),
    "seed_maps": (
        "Seed maps",
        "Each seed's pattern was z-scored within each person, averaged over people, and tested "
        f"against zero by one-sided t-tests, adjusted across the targets of a map for {_FDR}.",
    ),
    "pattern_similarity": (
        "Similarity of patterns",
        "Each seed's two patterns were correlated between different people, and the mean was "
        "divided by the root of the product of their reliabilities (Spearman, 1904). Its standard "
        f"error came from a jackknife, and p-values were adjusted across frequencies for {_FDR}.",
    ),
    "icc": (
        "Test-retest reliability",
        "The reliability of {measure} over {n_sessions} sessions of {n_people} people was measured "
        "by the intraclass correlations ICC(2,1) and ICC(3,1), with 95% limits from the F "
        "distribution (Shrout and Fleiss, 1979).",
    ),
    "graph_metrics": (
        "Graph metrics",
        "Each matrix of {measure} was taken for a graph, without its negative values.",
        "density=None|Weights were scaled to a largest of one, and lengths were their inverses.",
        "The strongest connections, a share of {density}, were kept and given equal weights.",
        "Strength, clustering, global efficiency and characteristic path length follow Rubinov and "
        "Sporns (2010).",
    ),
    "classify.nested_accuracy": (
        "Accuracy of classification",
        "Each person was classified while left out of both the selection of features and the "
        "training. The positive class was {positive}.",
        "outer_permutations=0|The accuracy was not tested against chance.",
        "outer_permutations!=0|The whole procedure was repeated under {outer_permutations} "
        "permutations of the labels, to test the balanced accuracy.",
    ),
    "classify.correlate_confidence": (
        "Confidence against scores",
        "The classifier's confidence in each person was correlated with each score, with p-values "
        f"adjusted for {_FDR}.",
    ),
    "classify.component_maps": (
        "Maps of the selected components",
        "The selected components were averaged within frequency bands.",
    ),
}


def statistics_methods(attrs: Mapping[Any, Any]) -> str:
    found = []
    for sentence in KINDS[attrs["analysis"]][1:]:
        if condition := re.match(r"(\w+)(!?)=(\w+)\|", sentence):
            name, negated, value = condition.groups()
            if (str(attrs.get(name)) == value) == bool(negated):
                continue
        text = sentence.rpartition("|")[2]
        if all(name in attrs for name in re.findall(r"{(\w+)}", text)):
            found.append(text.format_map(attrs))
    return " ".join([*found, f"The analysis used fastconn {attrs.get('fastconn_version', '')}."])
