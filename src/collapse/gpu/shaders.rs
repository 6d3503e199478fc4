//! Links the WGSL files of edge collapse into modules, and defines their constants from Rust's.
//!
//! WGSL has no generics, and cannot pass a storage buffer to a function. So shared code calls
//! functions that each module defines in its own way:
//!
//! - `searched_point` and the other `searched_` functions pick the surface for distance queries:
//!   the level in most, and the source in [`TO_SOURCE`].
//! - `triangle_cost` is what a BVH search minimises: the distance, except in [`MATCHING`].
//! - `point_after` and `next_member` give `check.wgsl` the collapsed mesh: after all trees in
//!   [`MAIN`], and after one edge in [`REGIONS`].

use super::{
    layout::{MAX_BATCH_CHANNELS, MAX_ITERATIONS, MAX_SEGMENTS, phase, status},
    program::{DispatchDomain, SEED_SAMPLE_STRIDE},
};
use crate::{
    collapse::{
        rules, state,
        state::{local_minimum, mark},
    },
    gpu::{Constants, Shader, export, files},
    mesh::DROPPED,
    spatial::{self, density},
};

/// The most trees that one thread of `grow` splits off a tree of the forest, which bounds its work.
/// Hashed ties keep the forest's trees far smaller, unless costs rise steadily along a strip.
const MAX_TREES_FROM_TOP: u32 = 256;

/// The files that start every module with distance queries.
const SHARED: &[&str] = files![
    "common/dispatch",
    "common/mesh",
    "collapse/bindings",
    "collapse/segment",
    "collapse/mesh",
    "collapse/state",
    "collapse/list",
    "collapse/packed",
    "common/scan",
    "collapse/scan",
    "spatial/budget",
    "spatial/bvh",
    "spatial/warm_start",
    "spatial/probe"
];

/// The stages of a pass. Distance queries search the level, before or after its collapses.
pub(super) static MAIN: Shader = Shader {
    name: "collapse",
    constants,
    files: &[
        SHARED,
        files![
            "spatial/plain_cost",
            "collapse/rules",
            "collapse/control",
            "collapse/adjacency",
            "common/quadric",
            "common/point_quadric",
            "collapse/quadrics",
            "collapse/edges",
            "collapse/cost",
            "collapse/components",
            "collapse/histogram",
            "collapse/threshold",
            "collapse/tree_quadric",
            "collapse/planned",
            "collapse/grow",
            "collapse/independent_set",
            "collapse/check",
            "collapse/validate",
            "collapse/topology",
            "collapse/trim",
            "collapse/cancel",
            "collapse/record",
            "collapse/transfer",
            "collapse/compact",
            "collapse/classify",
            "collapse/pack",
            "collapse/limit_source",
            "error/slopes",
            "error/to_level",
        ],
    ],
};

/// The kernels whose distance queries search the source.
pub(super) static TO_SOURCE: Shader = Shader {
    name: "collapse to source",
    constants,
    files: &[
        SHARED,
        files![
            "spatial/plain_cost",
            "collapse/limit_level",
            "error/to_source",
            "error/selection_level"
        ],
    ],
};

/// The kernels that measure the source against a finished level. Unlike those of [`MAIN`], their
/// queries do not bind `points`, which leaves a binding for a work list.
pub(super) static TO_LEVEL: Shader = Shader {
    name: "collapse to level",
    constants,
    files: &[SHARED, files!["spatial/plain_cost", "error/to_level", "error/culling"]],
};

/// The kernel that matches samples of the source on a finished level, with a cost of its own.
pub(super) static MATCHING: Shader = Shader {
    name: "collapse matching",
    constants,
    files: &[SHARED, files!["error/to_level", "error/selection_source"]],
};

/// The kernel that tries a region's edges, each as if it alone collapsed.
pub(super) static REGIONS: Shader = Shader {
    name: "collapse regions",
    constants,
    files: &[
        files!["common/dispatch", "common/mesh", "common/quadric", "common/point_quadric"],
        files![
            "collapse/bindings",
            "collapse/segment",
            "collapse/mesh",
            "collapse/state",
            "collapse/edges",
            "collapse/tree_quadric"
        ],
        files!["collapse/planned", "collapse/pair", "collapse/check", "collapse/topology"],
        files!["collapse/regions"],
    ],
};

fn constants(all: &mut Constants) {
    crate::quadric::define_shader_constants(all);
    export!(all, "", rules: MAX_MEMBERS, EARLY_FRACTION, LATE_FRACTION, LATE_REMOVAL);
    export!(all, "", rules: LIMITED_FRACTION);
    export!(all, "", rules: FRACTION_PER_REMOVAL, MIN_FRACTION, SLACK_DIVISOR);
    export!(all, "", rules: STALL_DIVISOR, STALL_REMAINING_DIVISOR, LIMITED_STALL_DIVISOR);
    export!(all, "", rules: HELD_DIVISOR, HELD_ERROR_SCALE);
    export!(all, "", state: STIFFNESS, IS_CENTRE, TOPOLOGY_MARGIN);
    export!(all, "MINIMUM_", local_minimum: UNKNOWN, TAKEN);
    export!(all, "", state: BULGE, COMPONENT_TRIANGLES, COMPONENT_DIVISOR);
    export!(all, "", state: SMALL_TURN_COS2, FLAT_FAN_COHERENCE, MAX_LEAN_COS, MIN_OPPOSITION);
    export!(all, "", spatial: MAX_NEEDLE_STEPS, NEEDLE_THINNESS, NEEDLE_END_FRACTION);
    export!(all, "", spatial: SHORT_BVH_STEPS, RELATIVE_ROUNDING);
    export!(all, "", state: CHEAP_PERCENTILE_RATIO, EARLY_SPREAD);
    export!(all, "", state: MIN_STIFFNESS, MAX_TURN_COS2, THRESHOLD_SAMPLES, DIGIT_BITS, BINS);
    export!(all, "", spatial: BVH_ARITY, MAX_WALK_STEPS, MAX_WALK_VALENCE);
    export!(all, "", spatial: MAX_DESCENT_STEPS, MAX_BVH_STEPS, NOISE_FLOOR);
    export!(all, "", density: THOROUGH_CELLS);
    for (prefix, density) in [("QUICK", density::QUICK), ("FINE", density::FINE)] {
        all.define(&format!("{prefix}_GRID_FRACTION"), density.grid_fraction);
        all.define(&format!("{prefix}_GRID_CELLS"), density.grid_cells);
        all.define(&format!("{prefix}_BORDER_CELLS"), density.border_cells);
        all.define(&format!("{prefix}_CLIMB_FRACTION"), density.climb_fraction);
        all.define(&format!("{prefix}_CLIMB_STEPS"), density.climb_steps);
        all.define(&format!("{prefix}_LARGE_FRACTION"), density.large_fraction);
    }
    export!(all, "", density: EDGE_CULL_FRACTION, STEEP_SQUARED_SLOPE, MIN_TRIANGLES_TO_CULL);
    export!(all, "MARK_", mark: ABSENT, VALID, UNCHECKED, SURPLUS, INVALID, CANCELLED, FAILED);
    export!(all, "PHASE_", phase: BETWEEN_PASSES, FIRST_ROUND, LATER_ROUND, SETTLED);
    for (domain, name) in DispatchDomain::NAMES {
        all.define(&format!("DOMAIN_{name}"), domain as u32);
    }
    all.define("DOMAIN_COUNT", DispatchDomain::NAMES.len() as u32);
    all.define("SEED_SAMPLE_STRIDE", SEED_SAMPLE_STRIDE);
    all.define("DROPPED", DROPPED);
    export!(all, "STATUS_", status: ENDED, REDUCING, ABANDONED);
    all.define("MAX_SEGMENTS", MAX_SEGMENTS as u32);
    all.define("MAX_BATCH_CHANNELS", MAX_BATCH_CHANNELS as u32);
    all.define("MAX_ITERATIONS", MAX_ITERATIONS);
    all.define("MAX_TREES_FROM_TOP", MAX_TREES_FROM_TOP);
}
