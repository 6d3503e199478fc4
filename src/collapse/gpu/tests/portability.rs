//! What can be checked about the shaders without a device.

use std::collections::BTreeSet;

use crate::{
    Attribute,
    collapse::{
        Selection,
        gpu::{
            layout::{Settings, State, Tally},
            program,
            shaders::{MAIN, REGIONS, TO_LEVEL, TO_SOURCE},
        },
        rules::{Goal, Plan, Progress},
        state::{Link, Member, Remnant, Removal},
    },
    deviation::Bounds,
    gpu::{Shader, checks::agree},
    mesh::{Part, Point, Source},
    quadric::Quadric,
};

const SHADERS: [&Shader; 4] = [&MAIN, &REGIONS, &TO_LEVEL, &TO_SOURCE];

#[test]
fn rust_and_wgsl_layouts_agree() {
    agree!(MAIN, Point: position, tag);
    agree!(MAIN, Quadric: diagonal, mixed);
    agree!(MAIN, Link: parent, key);
    agree!(MAIN, Member: next, summary);
    agree!(MAIN, Part: cost, size, crowd);
    agree!(MAIN, Remnant: triangles, root);
    agree!(MAIN, Removal: merged, pass_number, summary, padding);
    agree!(MAIN, Bounds: low, high);
    agree!(MAIN, Goal: triangles, limit, threshold, least_error);
    agree!(MAIN, Progress: triangles, points, passes, idle);
    agree!(MAIN, Plan: quota, share, max_members, amnesty);
    agree!(MAIN, Settings: goal, source_points, source_triangles, source_vertices, lane_count, motion_lanes, part_count, region_share, padding, lane_weights);
    agree!(MAIN, State: progress, plan, phase, threshold, scan_length, cut, before_cut, error_at_points, listed, shelf);
    agree!(MAIN, Tally: listed, largest, bins);
    assert!(
        MAIN.layout_of("Carried").0 <= size_of::<Quadric>(),
        "spare points lie in the quadrics' buffer"
    );
}

#[test]
fn every_kernel_is_dispatched_and_fits_webgpu_defaults() {
    let kernels: BTreeSet<_> = SHADERS.iter().flat_map(|all| all.portable_kernels()).collect();
    let leaves = super::shapes::leaves(20, 0.1, 1);
    let labels = Attribute::copied(1, vec![0; leaves.positions().len()]);
    let bare = Source::new(&leaves, false, true).unwrap();
    let source = Source::new(&leaves.with_attribute(labels), false, true).unwrap();
    let pass = |source, limit, selection| {
        program::pass(
            &Goal { triangles: 1, limit, threshold: -1.0, least_error: 0.0 },
            source,
            selection,
        )
    };
    let regions = Selection::Regions { share: 0.85, records: true };
    let dispatches = [
        program::set_up(),
        pass(&bare, -1.0, Selection::Trees),
        pass(&source, 1.0, regions),
        program::measure(),
    ]
    .concat();
    assert_eq!(kernels, dispatches.iter().map(|dispatch| dispatch.entry.to_owned()).collect());
}

#[test]
fn every_kernel_translates_to_spirv_msl_and_hlsl() {
    SHADERS.iter().for_each(|shader| shader.assert_translates_to_spirv_msl_and_hlsl());
}
