//! The order of the kernels, as plain data.

use super::shaders::{MAIN, REGIONS, TO_LEVEL, TO_SOURCE};
use crate::{
    collapse::{CollapseMethod, rules::Goal, state::ELECTION_ROUNDS},
    gpu::{Dispatch, Threads},
    mesh::Source,
};

/// Rounds of checking recorded for each pass. Nearly every pass settles within them.
const ROUNDS: usize = 4;
/// One of so many source points is measured before the others.
pub(super) const SCOUT_STRIDE: u32 = 61;

/// What a dispatch has a thread for. The device knows how many that is.
#[derive(Clone, Copy)]
pub(super) enum Extent {
    OneGroup,
    Points,
    Triangles,
    SourcePoints,
    SourceTriangles,
    Scan,
    Leaves,
    Twigs,
    /// The elements of the last list.
    Listed,
}
use Extent::{
    Leaves, Listed, OneGroup, Points, Scan, SourcePoints, SourceTriangles, Triangles, Twigs,
};

impl Extent {
    pub const NAMES: [(Self, &str); 9] = [
        (OneGroup, "ONE_GROUP"),
        (Points, "POINTS"),
        (Triangles, "TRIANGLES"),
        (SourcePoints, "SOURCE_POINTS"),
        (SourceTriangles, "SOURCE_TRIANGLES"),
        (Scan, "SCAN"),
        (Leaves, "LEAVES"),
        (Twigs, "TWIGS"),
        (Listed, "LISTED"),
    ];
    /// Bytes for each in the `extents` buffer.
    pub const STRIDE: u64 = 16;
}

const fn over(extent: Extent, entry: &'static str) -> Dispatch {
    Dispatch { shader: &MAIN, entry, threads: Threads::Indirect(extent as u64 * Extent::STRIDE) }
}

const fn to_source(extent: Extent, entry: &'static str) -> Dispatch {
    Dispatch { shader: &TO_SOURCE, ..over(extent, entry) }
}

const fn to_level(extent: Extent, entry: &'static str) -> Dispatch {
    Dispatch { shader: &TO_LEVEL, ..over(extent, entry) }
}

/// A kernel of `control.wgsl` always runs, on one thread.
const fn control(entry: &'static str) -> Dispatch {
    Dispatch { shader: &MAIN, entry, threads: Threads::Count(1) }
}

type Stage = &'static [Dispatch];

const CLOSE_LIST: Dispatch = control("close_list");

const GROW: Stage = &[
    over(Points, "link_children"),
    over(Listed, "link_open_children"),
    CLOSE_LIST,
    over(Listed, "grow"),
];
const PASS_PLAIN_TREES: Stage = &[
    over(Points, "list_unchecked"),
    CLOSE_LIST,
    over(Listed, "pass_plain_rings"),
    over(Triangles, "doubt_turns"),
];
const VALIDATE: Stage = &[over(Points, "list_unchecked"), CLOSE_LIST, over(Listed, "validate")];
const SCAN: Stage = &[over(Scan, "scan_elements"), over(OneGroup, "scan_blocks")];
const BUILD_BVH: Stage =
    &[over(Leaves, "fit_leaves"), over(Twigs, "fit_twigs"), over(OneGroup, "fit_trunk")];
const LIMIT: Stage = &[
    to_source(Triangles, "limit_level_triangles"),
    to_source(Points, "limit_level_points"),
    over(SourcePoints, "limit_source_points"),
];
const CONFIRM: Stage = &[
    control("begin_confirming"),
    over(SourceTriangles, "limit_source_triangles"),
    over(Points, "list_doomed"),
    CLOSE_LIST,
    over(Listed, "cancel"),
    control("end_confirming"),
];
const TRIM: Stage = &[
    over(Points, "tally_high_digits"),
    over(OneGroup, "cut_high_digit"),
    over(Points, "tally_low_digits"),
    over(OneGroup, "cut_low_digit"),
    over(Points, "trim"),
];
const PRICE_COMPONENTS: Stage = &[
    over(Points, "clear_components"),
    over(Triangles, "count_components"),
    over(Points, "price_components"),
];
const ELECT: Stage = &[
    over(Points, "nominate"),
    over(Points, "find_winners"),
    Dispatch { shader: &REGIONS, ..over(Points, "propose") },
    over(Points, "take_regions"),
];
const RECORD: Stage = &[over(Points, "record")];
const DOOM_COMPONENTS: Stage = &[over(Points, "doom_components")];
const DROP_COMPONENTS: Stage = &[over(Points, "drop_components")];
const TRANSFER: Stage = &[over(Points, "predict_attributes"), over(Points, "store_attributes")];

fn adjacency() -> Vec<Dispatch> {
    let fill =
        [over(Points, "start_rows"), over(Triangles, "fill_rows"), over(Points, "order_rows")];
    [&[over(Triangles, "count_rows")], SCAN, &fill].concat()
}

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

pub(super) fn set_up() -> Vec<Dispatch> {
    [&[control("begin_job"), over(Points, "initialise")][..], &adjacency(), BUILD_BVH].concat()
}

pub(super) fn pass(goal: &Goal, source: &Source, method: CollapseMethod) -> Vec<Dispatch> {
    let (limited, drops_components) = (goal.is_limited(), goal.drops_components(source));
    let only_if = |condition: bool, stage: Stage| if condition { stage } else { &[] };
    let has_attributes = source.surface.has_attributes();
    let mut program = vec![
        control("begin_pass"),
        over(Points, if has_attributes { "find_attribute_quadrics" } else { "find_quadrics" }),
        CLOSE_LIST,
        over(Listed, "add_edge_planes"),
        over(Points, "find_costs"),
        CLOSE_LIST,
        over(Listed, "find_doubtful_costs"),
    ];
    program.extend(only_if(drops_components, PRICE_COMPONENTS));
    program.push(over(OneGroup, "find_threshold"));
    if method == CollapseMethod::Trees {
        program.extend(GROW);
    } else {
        program.push(over(Points, "open_election"));
        program.extend(ELECT.repeat(ELECTION_ROUNDS));
    }
    program.extend(only_if(drops_components, DOOM_COMPONENTS));
    program.extend(if limited { BUILD_BVH } else { PASS_PLAIN_TREES });
    program.push(control("begin_rounds"));
    for round in 0..ROUNDS {
        program.extend(only_if(limited, LIMIT));
        program.extend(VALIDATE);
        program.extend(only_if(round == 0, TRIM));
        program.extend([
            over(Points, "list_doomed"),
            CLOSE_LIST,
            over(Listed, "cancel"),
            control("end_round"),
        ]);
    }
    program.extend(only_if(limited, CONFIRM));
    program.push(control("begin_commit"));
    program.extend(only_if(method.records(), RECORD));
    program.extend(only_if(has_attributes, TRANSFER));
    program.extend(only_if(drops_components, DROP_COMPONENTS));
    program.extend(compact());
    program.extend(adjacency());
    program
}

pub(super) fn measure() -> Vec<Dispatch> {
    let samples = [
        to_level(SourcePoints, "list_scouts"),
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
        to_level(Listed, "sift_source_triangles"),
        CLOSE_LIST,
        to_level(Listed, "measure_source_triangles"),
        over(Points, "clear_slopes"),
    ];
    [&[control("begin_measuring")], BUILD_BVH, &samples].concat()
}
