//! The order of the edge collapse kernels, as plain data: lists of dispatches that set up a job,
//! run one pass, and measure a level.
//!
//! Nearly all dispatches are indirect. The host records every kernel that might be needed, and
//! those of `control.wgsl` size the others on the device, to zero threads where there is nothing to
//! do.

use super::shaders::{MAIN, REGIONS, TO_LEVEL, TO_SOURCE};
use crate::{
    collapse::{CollapseMethod, rules::Goal, state::INDEPENDENT_SET_ROUNDS},
    gpu::{Dispatch, Threads},
    mesh::Source,
};

/// Rounds of checking and cancelling recorded for each pass. Nearly every pass settles within them.
/// Chosen by hand, not tuned: with fewer, more passes spill into the next one's rounds, and more
/// adds empty dispatches.
const ROUNDS: usize = 4;
/// Every source point at this stride is a seed sample, measured first so that its distance culls
/// most of the others. It is prime, so as not to fall in step with a regular mesh. Chosen by hand,
/// not tuned: a longer stride culls less, and a shorter one searches more points in full.
pub(super) const SEED_SAMPLE_STRIDE: u32 = 61;

/// What a dispatch has one thread for. The device keeps the workgroup count of each.
#[derive(Clone, Copy)]
pub(super) enum DispatchDomain {
    OneGroup,
    Points,
    Triangles,
    SourcePoints,
    SourceTriangles,
    /// The runs of a prefix sum.
    Scan,
    /// The BVH's leaves.
    Leaves,
    /// The BVH's nodes just above the leaves.
    LeafParents,
    /// The elements of the last work list that was closed.
    Listed,
}
use DispatchDomain::{
    LeafParents, Leaves, Listed, OneGroup, Points, Scan, SourcePoints, SourceTriangles, Triangles,
};

impl DispatchDomain {
    /// Each domain with its name in WGSL.
    pub const NAMES: [(Self, &str); 9] = [
        (OneGroup, "ONE_GROUP"),
        (Points, "POINTS"),
        (Triangles, "TRIANGLES"),
        (SourcePoints, "SOURCE_POINTS"),
        (SourceTriangles, "SOURCE_TRIANGLES"),
        (Scan, "SCAN"),
        (Leaves, "LEAVES"),
        (LeafParents, "LEAF_PARENTS"),
        (Listed, "LISTED"),
    ];
    /// The bytes of each domain's indirect arguments.
    pub const STRIDE: u64 = 16;
}

/// A kernel of [`MAIN`], with a thread for each element of `domain`.
const fn over(domain: DispatchDomain, entry: &'static str) -> Dispatch {
    Dispatch {
        shader: &MAIN,
        entry,
        threads: Threads::Indirect(domain as u64 * DispatchDomain::STRIDE),
    }
}

const fn to_source(domain: DispatchDomain, entry: &'static str) -> Dispatch {
    Dispatch { shader: &TO_SOURCE, ..over(domain, entry) }
}

const fn to_level(domain: DispatchDomain, entry: &'static str) -> Dispatch {
    Dispatch { shader: &TO_LEVEL, ..over(domain, entry) }
}

/// A kernel of `control.wgsl` always runs, on one thread.
const fn control(entry: &'static str) -> Dispatch {
    Dispatch { shader: &MAIN, entry, threads: Threads::Count(1) }
}

/// The kernels of one stage of a pass.
type StageKernels = &'static [Dispatch];

/// Hands the work list that the last kernels filled to the next ones.
const CLOSE_LIST: Dispatch = control("close_list");

const GROW: StageKernels = &[
    over(Points, "find_children"),
    over(Listed, "find_open_children"),
    CLOSE_LIST,
    over(Listed, "grow"),
];
/// The fast path of validation, which leaves few trees for [`VALIDATE`].
const ACCEPT_SIMPLE_TREES: StageKernels = &[
    over(Points, "list_unchecked"),
    CLOSE_LIST,
    over(Listed, "accept_simple_rings"),
    over(Triangles, "recheck_rotations"),
];
const VALIDATE: StageKernels =
    &[over(Points, "list_unchecked"), CLOSE_LIST, over(Listed, "validate")];
const SCAN: StageKernels = &[over(Scan, "scan_elements"), over(OneGroup, "scan_blocks")];
const BUILD_BVH: StageKernels = &[
    over(Leaves, "fit_bvh_leaves"),
    over(LeafParents, "fit_bvh_leaf_parents"),
    over(OneGroup, "fit_bvh_top"),
];
const LIMIT: StageKernels = &[
    to_source(Triangles, "limit_level_triangles"),
    to_source(Points, "limit_level_points"),
    over(SourcePoints, "limit_source_points"),
];
/// The costliest check of an error limit, which runs only once the rounds have settled.
const FINAL_CHECK: StageKernels = &[
    control("begin_final_check"),
    over(SourceTriangles, "limit_source_triangles"),
    over(Points, "list_rejected"),
    CLOSE_LIST,
    over(Listed, "cancel"),
    control("end_final_check"),
];
const TRIM: StageKernels = &[
    over(Points, "tally_high_digits"),
    over(OneGroup, "cut_high_digit"),
    over(Points, "tally_low_digits"),
    over(OneGroup, "cut_low_digit"),
    over(Points, "trim"),
];
const PRICE_COMPONENTS: StageKernels = &[
    over(Points, "clear_components"),
    over(Triangles, "count_components"),
    over(Points, "price_components"),
];
/// One round of the search for an independent set.
const SELECT_REGIONS: StageKernels = &[
    over(Points, "find_local_minima"),
    over(Points, "find_centres"),
    Dispatch { shader: &REGIONS, ..over(Points, "select_regions") },
    over(Points, "claim_regions"),
];
const CLASSIFY: StageKernels = &[over(Points, "classify_points")];
const RECORD: StageKernels = &[over(Points, "record")];
const SELECT_COMPONENTS: StageKernels = &[over(Points, "select_components")];
const DROP_COMPONENTS: StageKernels = &[over(Points, "drop_components")];
const TRANSFER: StageKernels =
    &[over(Points, "predict_attributes"), over(Points, "store_attributes")];

/// Rebuilds the point-to-triangle adjacency.
fn adjacency() -> Vec<Dispatch> {
    let fill = [
        over(Points, "start_one_rings"),
        over(Triangles, "fill_one_rings"),
        over(Points, "sort_one_rings"),
    ];
    [&[over(Triangles, "count_valences")], SCAN, &fill].concat()
}

/// Applies the collapses, and closes the gaps among the points and triangles.
fn compact() -> Vec<Dispatch> {
    let flag = [
        over(Points, "find_failures"),
        over(Points, "flag_points"),
        over(Triangles, "flag_triangles"),
    ];
    let gather = [
        over(Points, "gather_points"),
        over(Triangles, "gather_triangles"),
        over(SourcePoints, "move_source_to_level"),
    ];
    let store =
        [control("end_commit"), over(Points, "store_points"), over(Triangles, "store_triangles")];
    [&flag, SCAN, &gather, &store].concat()
}

/// Prepares an uploaded source.
pub(super) fn set_up() -> Vec<Dispatch> {
    [&[control("begin_job"), over(Points, "initialise")][..], &adjacency(), BUILD_BVH].concat()
}

/// One pass. Its stages are those of `CpuCollapse::run_pass`.
pub(super) fn pass(goal: &Goal, source: &Source, method: CollapseMethod) -> Vec<Dispatch> {
    let (limited, drops_components) = (goal.is_limited(), goal.drops_components(source));
    let only_if = |condition: bool, stage: StageKernels| if condition { stage } else { &[] };
    let has_attributes = source.surface.has_attributes();
    let mut program = vec![
        control("begin_pass"),
        over(Points, if has_attributes { "find_attribute_quadrics" } else { "find_quadrics" }),
        CLOSE_LIST,
        over(Listed, "add_edge_planes"),
        over(Points, "find_costs"),
        CLOSE_LIST,
        over(Listed, "find_restricted_costs"),
    ];
    program.extend(only_if(drops_components, PRICE_COMPONENTS));
    program.push(over(OneGroup, "find_threshold"));
    if method == CollapseMethod::Trees {
        program.extend(GROW);
    } else {
        program.push(over(Points, "begin_independent_set"));
        program.extend(SELECT_REGIONS.repeat(INDEPENDENT_SET_ROUNDS));
    }
    program.extend(only_if(drops_components, SELECT_COMPONENTS));
    program.extend(if limited { BUILD_BVH } else { ACCEPT_SIMPLE_TREES });
    program.push(control("begin_rounds"));
    for round in 0..ROUNDS {
        program.extend(only_if(limited, LIMIT));
        program.extend(VALIDATE);
        program.extend(only_if(round == 0, TRIM));
        program.extend([
            over(Points, "list_rejected"),
            CLOSE_LIST,
            over(Listed, "cancel"),
            control("end_round"),
        ]);
    }
    program.extend(only_if(limited, FINAL_CHECK));
    program.push(control("begin_commit"));
    program.extend(only_if(method.records(), RECORD));
    program.extend(only_if(has_attributes, TRANSFER));
    program.extend(only_if(drops_components, DROP_COMPONENTS));
    program.extend(compact());
    program.extend(adjacency());
    program.extend(only_if(goal.changes_classes(source), CLASSIFY));
    program
}

/// Measures the two-sided Hausdorff distance between the level and the source.
pub(super) fn measure() -> Vec<Dispatch> {
    let samples = [
        to_level(SourcePoints, "list_seed_samples"),
        CLOSE_LIST,
        to_level(Listed, "measure_source_points"),
        to_level(SourcePoints, "list_source_points"),
        CLOSE_LIST,
        to_level(Listed, "measure_source_points"),
        to_source(Points, "measure_level_points"),
        control("end_measuring_points"),
        over(Points, "find_slopes"),
        to_source(Triangles, "list_level_triangles"),
        CLOSE_LIST,
        to_source(Listed, "measure_level_triangles"),
        to_level(SourceTriangles, "list_source_triangles"),
        CLOSE_LIST,
        to_level(Listed, "cull_source_triangles"),
        CLOSE_LIST,
        to_level(Listed, "measure_source_triangles"),
        over(Points, "clear_slopes"),
    ];
    [&[control("begin_measuring")], BUILD_BVH, &samples].concat()
}
