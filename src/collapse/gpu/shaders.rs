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
    deviation::{self, slopes},
    gpu::{Constants, Shader, export, files},
    mesh::DROPPED,
};

const SHARED: &[&str] = files![
    "common/grid",
    "common/mesh",
    "collapse/bindings",
    "collapse/mesh",
    "collapse/list",
    "deviation/boxes",
    "deviation/nearest",
    "deviation/sampling"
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
            "collapse/parts",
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
            "deviation/slopes",
            "deviation/to_level",
        ],
    ],
};

/// WGSL cannot pass a buffer to a function, so searching the source takes a module of its own.
pub(super) static TO_SOURCE: Shader = Shader {
    name: "collapse to source",
    constants,
    files: &[SHARED, files!["collapse/limit_level", "deviation/to_source"]],
};

/// Without the binding that a limit's search needs, so that a list fits in its place.
pub(super) static TO_LEVEL: Shader = Shader {
    name: "collapse to level",
    constants,
    files: &[SHARED, files!["deviation/to_level", "deviation/sifting"]],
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
    export!(all, "", rules: MAX_MEMBERS, EARLY_SHARE, LATE_SHARE, LATE_PART, LIMITED_SHARE);
    export!(all, "", rules: SHARE_PER_PART, LEAST_SHARE, PATIENCE, LIMITED_PATIENCE, SLACK_DIVISOR);
    export!(all, "", rules: IDLE_DIVISOR, IDLE_QUOTA_DIVISOR, LIMITED_IDLE_DIVISOR);
    export!(all, "", state: STIFFNESS, ELECTED);
    export!(all, "NOMINEE_", nominee: UNKNOWN, TAKEN);
    export!(all, "", state: BULGE, PART_TRIANGLES, PART_DIVISOR, LEAF_TRIANGLES);
    export!(all, "", state: SLIGHT_TURN_COSINE, FLAT_FAN, MIN_LEAN_COSINE);
    export!(all, "", deviation: CREEP_STEPS, NEEDLE);
    export!(all, "", state: CHEAP_PART, EARLY_SPREAD, LATE_SPREAD);
    export!(all, "", state: LEAST_STIFFNESS, MIN_TURN_COSINE, THRESHOLD_SAMPLES, DIGIT_BITS, BINS);
    export!(all, "", deviation: BRANCHING, WALK_STEPS, WALK_WEDGES, DESCENT_STEPS, SEARCH_STEPS, NOISE);
    export!(all, "", deviation: THOROUGH_CELLS);
    for (prefix, density) in [("QUICK", deviation::QUICK), ("CLOSE", deviation::CLOSE)] {
        all.define(&format!("{prefix}_GRID_SHARE"), density.grid_share);
        all.define(&format!("{prefix}_GRID_CELLS"), density.grid_cells);
        all.define(&format!("{prefix}_BORDER_CELLS"), density.border_cells);
        all.define(&format!("{prefix}_CLIMB_SHARE"), density.climb_share);
        all.define(&format!("{prefix}_CLIMB_STEPS"), density.climb_steps);
        all.define(&format!("{prefix}_LARGE_SHARE"), density.large_share);
    }
    export!(all, "", slopes: HIDDEN_SHARE, STEEP, FEW_TRIANGLES);
    export!(all, "MARK_", mark: ABSENT, VALID, UNCHECKED, SURPLUS, INVALID, CANCELLED, FAILED);
    export!(all, "PHASE_", phase: BETWEEN_PASSES, FIRST_ROUND, LATER_ROUND, SETTLED);
    for (extent, name) in Extent::NAMES {
        all.define(&format!("EXTENT_{name}"), extent as u32);
    }
    all.define("EXTENT_COUNT", Extent::NAMES.len() as u32);
    all.define("SCOUT_STRIDE", SCOUT_STRIDE);
    all.define("DROPPED", DROPPED);
}
