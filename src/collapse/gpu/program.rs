//! The order of the edge collapse kernels, as plain data: lists of dispatches that set up a batch,
//! run one pass, and measure and pack a level.
//!
//! Nearly all dispatches are indirect. The host records every kernel that might be needed, and
//! those of `control.wgsl` size the others on the device, to zero threads where there is nothing to
//! do.

use super::shaders::{MAIN, MATCHING, REGIONS, TO_LEVEL, TO_SOURCE};
use crate::{
    collapse::{CollapseMethod, state::INDEPENDENT_SET_ROUNDS},
    gpu::{Dispatch, Threads},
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
    Points,
    Triangles,
    SourcePoints,
    SourceTriangles,
    SourceVertices,
    /// The points of the level that was packed last, or else of the source.
    LastPoints,
    /// The source's samples for the selection error, which outnumber the level's.
    Samples,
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
    LastPoints, LeafParents, Leaves, Listed, Points, Samples, Scan, SourcePoints, SourceTriangles,
    SourceVertices, Triangles,
};

impl DispatchDomain {
    /// Each domain with its name in WGSL.
    pub const NAMES: [(Self, &str); 11] = [
        (Points, "POINTS"),
        (Triangles, "TRIANGLES"),
        (SourcePoints, "SOURCE_POINTS"),
        (SourceTriangles, "SOURCE_TRIANGLES"),
        (SourceVertices, "SOURCE_VERTICES"),
        (LastPoints, "LAST_POINTS"),
        (Samples, "SAMPLES"),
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

/// A kernel of `control.wgsl` always runs, as one workgroup.
const fn control(entry: &'static str) -> Dispatch {
    Dispatch { shader: &MAIN, entry, threads: Threads::Count(1) }
}

/// A kernel with one workgroup for each segment. That is cheap enough to run always, which spares
/// it the validation of an indirect dispatch.
const fn per_segment(entry: &'static str) -> Dispatch {
    Dispatch { shader: &MAIN, entry, threads: Threads::GroupPerLayer }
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
/// The fast path of validation, which leaves few trees for `validate`.
const ACCEPT_SIMPLE_TREES: StageKernels = &[
    over(Points, "list_unchecked"),
    CLOSE_LIST,
    over(Listed, "accept_simple_rings"),
    over(Triangles, "recheck_rotations"),
];
const LIST_UNCHECKED: StageKernels = &[over(Points, "list_unchecked"), CLOSE_LIST];
const LIST_REJECTED: StageKernels = &[over(Points, "list_rejected")];
const SCAN: StageKernels = &[over(Scan, "scan_elements"), per_segment("scan_blocks")];
const BUILD_BVH: StageKernels = &[
    over(Leaves, "fit_bvh_leaves"),
    over(LeafParents, "fit_bvh_leaf_parents"),
    per_segment("fit_bvh_top"),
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
    per_segment("cut_high_digit"),
    over(Points, "tally_low_digits"),
    per_segment("cut_low_digit"),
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
const RECORD: StageKernels = &[over(Points, "record")];
const SELECT_COMPONENTS: StageKernels = &[over(Points, "select_components")];
const DROP_COMPONENTS: StageKernels = &[over(Points, "drop_components")];
const TRANSFER: StageKernels =
    &[over(Points, "predict_attributes"), over(Points, "store_attributes")];

/// Rebuilds the point-to-triangle adjacency, once the valences are counted.
fn adjacency() -> Vec<Dispatch> {
    let fill = [
        over(Points, "start_one_rings"),
        over(Triangles, "fill_one_rings"),
        over(Points, "sort_one_rings"),
    ];
    [SCAN, &fill].concat()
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

/// What decides a batch's kernels. Meshes can share a batch only if they agree in all of it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Variant {
    pub method: CollapseMethod,
    pub has_attributes: bool,
    /// Whether the goals are error limits.
    pub is_limited: bool,
    pub measures: bool,
}

/// Prepares the uploaded sources.
pub(super) fn set_up(variant: Variant) -> Vec<Dispatch> {
    let start =
        [control("begin_batch"), over(Points, "initialise"), over(Triangles, "count_valences")];
    let searches = variant.measures || variant.is_limited;
    [&start[..], &adjacency(), only_if(searches, BUILD_BVH)].concat()
}

fn only_if(condition: bool, stage: StageKernels) -> StageKernels {
    if condition { stage } else { &[] }
}

/// One pass. Its stages are those of `CpuCollapse::run_pass`.
pub(super) fn pass(variant: Variant, drops_components: bool) -> Vec<Dispatch> {
    let Variant { method, has_attributes, is_limited: limited, .. } = variant;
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
    program.push(per_segment("find_threshold"));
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
        // In a later round, `cancel` has listed the trees, unless a limit has rejected some since.
        program.extend(only_if(round == 0 || limited, LIST_UNCHECKED));
        program.extend(only_if(limited, LIST_REJECTED));
        program.push(over(Listed, "validate"));
        program.extend(only_if(round == 0, TRIM));
        program.extend([CLOSE_LIST, over(Listed, "cancel"), control("end_round")]);
    }
    program.extend(only_if(limited, FINAL_CHECK));
    program.push(control("begin_commit"));
    program.extend(only_if(method.records(), RECORD));
    program.extend(only_if(has_attributes, TRANSFER));
    program.extend(only_if(drops_components, DROP_COMPONENTS));
    program.extend(compact());
    program.extend(adjacency());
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

/// Measures and packs the level of each segment that has reached its goal, and takes up its next.
pub(super) fn end_level(variant: Variant) -> Vec<Dispatch> {
    const FLAG_VERTICES: StageKernels =
        &[over(SourceVertices, "clear_vertex_flags"), over(Triangles, "flag_vertices")];
    const PACK_VERTICES: StageKernels = &[over(SourceVertices, "pack_vertices")];
    let mut program = if variant.measures { measure() } else { Vec::new() };
    program.push(control("begin_packing"));
    program.extend(only_if(variant.has_attributes, FLAG_VERTICES));
    program.extend(only_if(variant.has_attributes, SCAN));
    program.extend([
        control("reserve_level"),
        over(LastPoints, "pack_points"),
        over(Triangles, "pack_triangles"),
    ]);
    program.extend(only_if(variant.has_attributes, PACK_VERTICES));
    if variant.measures {
        program.extend([control("begin_sampling"), to_source(Triangles, "weigh_triangles")]);
        program.extend(SCAN);
        program.push(to_source(Samples, "match_level_samples"));
        program.push(Dispatch { shader: &MATCHING, ..over(Samples, "match_source_samples") });
    }
    program.push(control("end_level"));
    program
}
