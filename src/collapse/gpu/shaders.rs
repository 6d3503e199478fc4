//! The WGSL modules, and the constants that Rust defines for them.

use super::{
    layout::phase,
    program::{Extent, SCOUT_STRIDE},
};
use crate::{
    collapse::{
        rules, state,
        state::{mark, nominee},
    },
    gpu::{Constants, Shader, export, files},
    mesh::DROPPED,
    spatial::{self, density},
};

const SHARED: &[&str] = files![
    "common/grid",
    "common/mesh",
    "collapse/bindings",
    "collapse/mesh",
    "collapse/list",
    "spatial/bvh",
    "spatial/warm_start",
    "spatial/probe"
];

pub(super) static MAIN: Shader = Shader {
    name: "collapse",
    constants,
    files: &[
        SHARED,
        files![
            "common/scan",
            "collapse/control",
            "collapse/adjacency",
            "common/quadric",
            "common/point_quadric",
            "collapse/quadrics",
            "collapse/edges",
            "collapse/cost",
            "collapse/components",
            "collapse/threshold",
            "collapse/sum",
            "collapse/plant",
            "collapse/grow",
            "collapse/elect",
            "collapse/check",
            "collapse/validate",
            "collapse/junction",
            "collapse/trim",
            "collapse/cancel",
            "collapse/record",
            "collapse/transfer",
            "collapse/compact",
            "collapse/limit_source",
            "error/slopes",
            "error/to_level",
        ],
    ],
};

/// WGSL cannot pass a buffer to a function, so searching the source takes a module of its own.
pub(super) static TO_SOURCE: Shader = Shader {
    name: "collapse to source",
    constants,
    files: &[SHARED, files!["collapse/limit_level", "error/to_source"]],
};

/// Without the binding that a limit's search needs, so that a list fits in its place.
pub(super) static TO_LEVEL: Shader = Shader {
    name: "collapse to level",
    constants,
    files: &[SHARED, files!["error/to_level", "error/culling"]],
};

/// Here the checks see one pair alone.
pub(super) static REGIONS: Shader = Shader {
    name: "collapse regions",
    constants,
    files: &[
        files!["common/grid", "common/mesh", "common/quadric", "common/point_quadric"],
        files!["collapse/bindings", "collapse/mesh", "collapse/edges", "collapse/sum"],
        files!["collapse/plant", "collapse/pair", "collapse/check", "collapse/junction"],
        files!["collapse/regions"],
    ],
};

fn constants(all: &mut Constants) {
    export!(all, "", rules: MAX_MEMBERS, EARLY_FRACTION, LATE_FRACTION, LATE_REMOVAL, LIMITED_FRACTION);
    export!(all, "", rules: FRACTION_PER_REMOVAL, MIN_FRACTION, PATIENCE, LIMITED_PATIENCE, SLACK_DIVISOR);
    export!(all, "", rules: IDLE_DIVISOR, IDLE_QUOTA_DIVISOR, LIMITED_IDLE_DIVISOR);
    export!(all, "", state: STIFFNESS, ELECTED);
    export!(all, "NOMINEE_", nominee: UNKNOWN, TAKEN);
    export!(all, "", state: BULGE, COMPONENT_TRIANGLES, COMPONENT_DIVISOR, LEAF_TRIANGLES);
    export!(all, "", state: SLIGHT_TURN_COSINE, FLAT_FAN, MIN_LEAN_COSINE);
    export!(all, "", spatial: CREEP_STEPS, NEEDLE);
    export!(all, "", state: CHEAP_PERCENTILE_RATIO, EARLY_SPREAD, LATE_SPREAD);
    export!(all, "", state: MIN_STIFFNESS, MIN_TURN_COSINE, THRESHOLD_SAMPLES, DIGIT_BITS, BINS);
    export!(all, "", spatial: BVH_ARITY, WALK_STEPS, MAX_WALK_VALENCE, DESCENT_STEPS, SEARCH_STEPS, NOISE_FLOOR);
    export!(all, "", density: THOROUGH_CELLS);
    for (prefix, density) in [("QUICK", density::QUICK), ("CLOSE", density::CLOSE)] {
        all.define(&format!("{prefix}_GRID_FRACTION"), density.grid_fraction);
        all.define(&format!("{prefix}_GRID_CELLS"), density.grid_cells);
        all.define(&format!("{prefix}_BORDER_CELLS"), density.border_cells);
        all.define(&format!("{prefix}_CLIMB_FRACTION"), density.climb_fraction);
        all.define(&format!("{prefix}_CLIMB_STEPS"), density.climb_steps);
        all.define(&format!("{prefix}_LARGE_FRACTION"), density.large_fraction);
    }
    export!(all, "", density: HIDDEN_FRACTION, STEEP, FEW_TRIANGLES);
    export!(all, "MARK_", mark: ABSENT, VALID, UNCHECKED, SURPLUS, INVALID, CANCELLED, FAILED);
    export!(all, "PHASE_", phase: BETWEEN_PASSES, FIRST_ROUND, LATER_ROUND, SETTLED);
    for (extent, name) in Extent::NAMES {
        all.define(&format!("EXTENT_{name}"), extent as u32);
    }
    all.define("EXTENT_COUNT", Extent::NAMES.len() as u32);
    all.define("SCOUT_STRIDE", SCOUT_STRIDE);
    all.define("DROPPED", DROPPED);
}
