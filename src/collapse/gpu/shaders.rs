//! The WGSL modules, and the constants that Rust defines for them.

use std::fmt::Write;

use super::{
    layout::{MAX_LANES, phase},
    program::Extent,
};
use crate::{
    collapse::{rules, state, state::mark},
    deviation, gpu,
    gpu::Shader,
    mesh::{DROPPED, NONE, Point},
};

macro_rules! files {
    ($($path:literal),* $(,)?) => {
        &[$(include_str!(concat!("../../../shaders/", $path, ".wgsl"))),*]
    };
}

const SHARED: &[&str] = files![
    "common/grid",
    "collapse/bindings",
    "collapse/mesh",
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
            "collapse/quadric",
            "collapse/quadrics",
            "collapse/cost",
            "collapse/parts",
            "collapse/threshold",
            "collapse/grow",
            "collapse/validate",
            "collapse/junction",
            "collapse/trim",
            "collapse/cancel",
            "collapse/transfer",
            "collapse/compact",
            "collapse/limit_source",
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

trait Literal {
    fn literal(self) -> String;
}

impl Literal for u32 {
    fn literal(self) -> String {
        format!("{self}u")
    }
}

impl Literal for f32 {
    fn literal(self) -> String {
        format!("{self:e}f")
    }
}

fn constants() -> String {
    let mut text = String::new();
    let mut define = |name: String, literal: String| {
        let _ = writeln!(text, "const {name} = {literal};");
    };
    macro_rules! export {
        ($prefix:literal, $owner:ident: $($name:ident),*) => {
            $(define(concat!($prefix, stringify!($name)).to_owned(), $owner::$name.literal());)*
        };
    }
    export!("", gpu: GROUP_SIZE, GROUPS_IN_ROW, SCAN_RUN);
    export!("", Point: LOCKED, BORDER, COMPLEX, FLAGS, IMPORTANCE_SHIFT);
    export!("", rules: MAX_MEMBERS, EARLY_SHARE, LATE_SHARE, LATE_PART, LIMITED_SHARE);
    export!("", rules: SHARE_PER_PART, LEAST_SHARE, PATIENCE, LIMITED_PATIENCE, SLACK_DIVISOR);
    export!("", rules: IDLE_DIVISOR, IDLE_QUOTA_DIVISOR, LIMITED_IDLE_DIVISOR);
    export!("", state: MAX_VALENCE, MAX_PENDING, BORDER_WEIGHT, SEAM_WEIGHT, STIFFNESS, SLIVER);
    export!("", state: FOLD_WEIGHT, FOLD_SPREAD, BULGE, PART_TRIANGLES, PART_DIVISOR, LEAF_TRIANGLES);
    export!("", state: SLIGHT_TURN_COSINE, FLAT_FAN, MIN_LEAN_COSINE);
    export!("", deviation: CREEP_STEPS, NEEDLE);
    export!("", state: CHEAP_PART, EARLY_SPREAD, LATE_SPREAD);
    export!("", state: LEAST_STIFFNESS, MIN_TURN_COSINE, THRESHOLD_SAMPLES, DIGIT_BITS, BINS);
    export!("", deviation: BRANCHING, WALK_STEPS, WALK_WEDGES, DESCENT_STEPS, SEARCH_STEPS, NOISE);
    export!("", deviation: GRID_SHARE, CLIMB_SHARE, GRID_CELLS, CLIMB_STEPS);
    export!("", deviation: LARGE_SHARE, LIMITED_LARGE_SHARE, BORDER_CELLS, THOROUGH_CELLS);
    export!("MARK_", mark: ABSENT, VALID, UNCHECKED, SURPLUS, INVALID, CANCELLED, FAILED);
    export!("PHASE_", phase: BETWEEN_PASSES, FIRST_ROUND, LATER_ROUND, SETTLED);
    for (extent, name) in Extent::NAMES {
        define(format!("EXTENT_{name}"), (extent as u32).literal());
    }
    define("EXTENT_COUNT".to_owned(), (Extent::NAMES.len() as u32).literal());
    define("MAX_LANES".to_owned(), (MAX_LANES as u32).literal());
    define("NONE".to_owned(), NONE.literal());
    define("DROPPED".to_owned(), DROPPED.literal());
    text
}
