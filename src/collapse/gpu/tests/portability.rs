//! What can be checked about the collapse shaders without a device, by naga's reflection: struct
//! layouts, WebGPU's default limits, and translation to each platform's shading language.

use std::collections::BTreeSet;

use crate::{
    collapse::{
        CollapseMethod,
        gpu::{
            layout::{GpuCollapseTally, GpuGoal, GpuLevel, GpuPassState, GpuSegment},
            program::{self, Variant},
            shaders::{MAIN, MATCHING, REGIONS, TO_LEVEL, TO_SOURCE},
        },
        rules::{Plan, Progress},
        state::{ComponentRemnant, ParentEdge, TreeMember},
    },
    gpu::{Shader, checks::agree},
    mesh::{ConnectedComponent, Point},
    quadric::{Quadric, Salience},
    reducer::Removal,
    spatial::Aabb,
};

const SHADERS: [&Shader; 5] = [&MAIN, &MATCHING, &REGIONS, &TO_LEVEL, &TO_SOURCE];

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
        component_factor, sample_stride, source_samples, level_samples, padding);
    agree!(MAIN, Progress: triangles, points, passes, stalls);
    agree!(MAIN, Plan: quota, fraction, max_members, retry_failed_edges);
    agree!(MAIN, GpuSegment: salience, first_point, first_triangle, first_vertex, first_component,
        first_channel, first_weight, first_count, first_node, first_level, first_scratch,
        first_sample, level_count, min_half, archive_room, channel_words, source_points,
        source_triangles, source_vertices, channel_count, motion_channels, component_count,
        limit_search_steps, area, face_normal_weight, segment_count, all_points, all_triangles,
        region_fraction);
    agree!(MAIN, GpuLevel: goal, progress, start, vertices, hausdorff, is_complete);
    agree!(MAIN, GpuPassState: goal, progress, plan, phase, threshold, max_distance, scan_length,
        cut, before_cut, error_at_points, listed, list_index, early_out, runs, status,
        levels_packed, level_start, level_vertices, last_start, last_points, archive_used,
        most_iterations, last_hausdorff);
    agree!(MAIN, GpuCollapseTally: listed, largest, iterations);
    assert_eq!(MAIN.layout_of("SharedPoint"), MAIN.layout_of("Point"));
    assert_eq!(MAIN.layout_of("SharedEdge"), MAIN.layout_of("ParentEdge"));
    assert!(
        MAIN.layout_of("CompactedPoint").0 <= size_of::<Quadric>(),
        "spare points lie in the quadrics' buffer"
    );
}

#[test]
fn every_kernel_is_dispatched_and_fits_webgpu_defaults() {
    let kernels: BTreeSet<_> = SHADERS.iter().flat_map(|all| all.portable_kernels()).collect();
    let method = CollapseMethod::Trees;
    let trees = Variant { method, has_attributes: false, is_limited: false, measures: true };
    let method = CollapseMethod::Regions { fraction: 0.85, records: true };
    let regions = Variant { method, has_attributes: true, is_limited: true, measures: true };
    let dispatches = [
        program::set_up(trees),
        program::pass(trees, true),
        program::pass(regions, false),
        program::end_level(regions),
    ]
    .concat();
    assert_eq!(kernels, dispatches.iter().map(|dispatch| dispatch.entry.to_owned()).collect());
}

#[test]
fn every_kernel_translates_to_spirv_msl_and_hlsl() {
    SHADERS.iter().for_each(|shader| shader.assert_translates_to_spirv_msl_and_hlsl());
}
