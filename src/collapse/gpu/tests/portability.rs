//! What can be checked about the collapse shaders without a device, by naga's reflection: struct
//! layouts, WebGPU's default limits, and translation to each platform's shading language.

use std::collections::BTreeSet;

use crate::{
    Attribute,
    collapse::{
        CollapseMethod,
        gpu::{
            layout::{GpuCollapseSettings, GpuCollapseTally, GpuGoal, GpuPassState},
            program,
            shaders::{MAIN, REGIONS, TO_LEVEL, TO_SOURCE},
        },
        rules::{Goal, Plan, Progress},
        state::{ComponentRemnant, ParentEdge, TreeMember},
    },
    gpu::{Shader, checks::agree},
    mesh::{ConnectedComponent, Point, Source, SourceOptions},
    quadric::{Quadric, Salience},
    reducer::Removal,
    spatial::Aabb,
};

const SHADERS: [&Shader; 4] = [&MAIN, &REGIONS, &TO_LEVEL, &TO_SOURCE];

#[test]
fn rust_and_wgsl_layouts_agree() {
    agree!(MAIN, Point: position, tag);
    agree!(MAIN, Quadric: diagonal, mixed);
    agree!(MAIN, ParentEdge: parent, key);
    agree!(MAIN, TreeMember: next, summary);
    agree!(MAIN, ConnectedComponent: cost, size, aggregate, min_triangles);
    agree!(MAIN, Salience: face_floor, seam_tolerance, area_change_weight, padding);
    agree!(MAIN, ComponentRemnant: triangles, root);
    agree!(MAIN, Removal: merged, pass_number, summary, padding);
    agree!(MAIN, Aabb: low, high);
    agree!(MAIN, GpuGoal: triangles, limit, threshold, keeps_topology, changes_classes,
        caps_error_if_held, error_floor, noise, late_fraction, late_spread, max_stalls,
        component_factor);
    agree!(MAIN, Progress: triangles, points, passes, stalls);
    agree!(MAIN, Plan: quota, fraction, max_members, retry_failed_edges);
    agree!(MAIN, GpuCollapseSettings: goal, source_points, source_triangles, source_vertices,
        channel_count, motion_channels, component_count, region_fraction, limit_search_steps,
        salience, channel_weights);
    agree!(MAIN, GpuPassState: progress, plan, phase, threshold, max_distance, scan_length, cut,
        before_cut, error_at_points, listed, list_index);
    agree!(MAIN, GpuCollapseTally: listed, largest, bins);
    assert!(
        MAIN.layout_of("CompactedPoint").0 <= size_of::<Quadric>(),
        "spare points lie in the quadrics' buffer"
    );
}

#[test]
fn every_kernel_is_dispatched_and_fits_webgpu_defaults() {
    let kernels: BTreeSet<_> = SHADERS.iter().flat_map(|all| all.portable_kernels()).collect();
    let leaves = super::shapes::leaves(20, 0.1, 1);
    let labels = Attribute::copied(1, vec![0; leaves.positions().len()]);
    let options = SourceOptions { lock_border: false, finds_components: true, stitches: true };
    let bare = Source::new(&leaves, options).unwrap();
    let source = Source::new(&leaves.with_attribute(labels), options).unwrap();
    let pass = |source, limit, method| {
        program::pass(&Goal { triangles: 1, limit, ..Goal::default() }, source, method)
    };
    let regions = CollapseMethod::Regions { fraction: 0.85, records: true };
    let dispatches = [
        program::set_up(),
        pass(&bare, None, CollapseMethod::Trees),
        pass(&source, Some(1.0), regions),
        program::measure(),
    ]
    .concat();
    assert_eq!(kernels, dispatches.iter().map(|dispatch| dispatch.entry.to_owned()).collect());
}

#[test]
fn every_kernel_translates_to_spirv_msl_and_hlsl() {
    SHADERS.iter().for_each(|shader| shader.assert_translates_to_spirv_msl_and_hlsl());
}
