//! Patch hierarchies: every cut is as watertight as its source, and errors and bounds are nested.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bevy_autolod::{
    Attribute, Method, PatchHierarchy, Role, Simplifier, SimplifyError, Target, TriangleMesh,
};
use glam::{Vec2, Vec3};

use crate::support::{
    at_corners,
    distance::Surface,
    moved, on_each_backend, on_threads, positions,
    shapes::{self, noise},
    topology::{PositionBits, Topology, open_edges},
};

on_each_backend!(
    random_cuts_of_a_closed_mesh_are_closed,
    random_cuts_of_a_seamed_mesh_match_in_every_attribute,
);
on_each_backend!(regions_cpu, regions_gpu, Regions: random_cuts_of_a_closed_mesh_are_closed);

/// The finest and the coarsest cut, and some in which each group is used at random.
fn random_cuts(hierarchy: &PatchHierarchy) -> impl Iterator<Item = Vec<&TriangleMesh>> {
    assert!(hierarchy.groups().len() >= 4, "only {} groups", hierarchy.groups().len());
    (0..).zip([-1.1, 0.0, 0.3, 0.6, 0.8, 1.1]).map(|(seed, limit)| {
        let cut = hierarchy.cut(|group| noise(seed, group.coarse.start as u32) < limit);
        cut.into_iter().map(|patch| &hierarchy.patches()[patch]).collect()
    })
}

fn merged(cut: &[&TriangleMesh]) -> TriangleMesh {
    shapes::joined(&cut.iter().copied().cloned().collect::<Vec<_>>())
}

fn coarsest(hierarchy: &PatchHierarchy) -> TriangleMesh {
    merged(&random_cuts(hierarchy).last().unwrap())
}

fn bits(position: &[f32; 3]) -> PositionBits {
    position.map(|value| (value + 0.0).to_bits())
}

/// A position, and the bytes of all attributes there.
type Vertex = (PositionBits, Vec<u8>);

/// Each directed edge of a patch whose reverse is not in the patch, with its two vertices.
fn rim_of(patch: &TriangleMesh) -> BTreeMap<[PositionBits; 2], [Vertex; 2]> {
    let count = patch.positions().len();
    let vertex = |index: usize| {
        let values = patch.attributes().iter().flat_map(|attribute| {
            attribute.bytes().chunks(attribute.bytes().len() / count).nth(index).unwrap()
        });
        (bits(&patch.positions()[index]), values.copied().collect())
    };
    let indices: Vec<usize> = (0..count).collect();
    let edges = at_corners(patch, &indices).flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]);
    let edges: HashMap<_, _> =
        edges.map(|ends| (ends.map(|end| bits(&patch.positions()[end])), ends)).collect();
    let open = edges.iter().filter(|([from, to], _)| !edges.contains_key(&[*to, *from]));
    open.map(|(edge, ends)| (*edge, ends.map(vertex))).collect()
}

fn random_cuts_of_a_closed_mesh_are_closed(simplifier: Simplifier) {
    let hierarchy = simplifier.hierarchy(&shapes::rock(120, 1)).unwrap();
    for cut in random_cuts(&hierarchy) {
        let topology = Topology::of(&merged(&cut));
        assert_eq!((topology.open_edges, topology.non_manifold_edges), (0, 0));
        assert_eq!(topology.euler_by_component, [2]);
    }
    assert!(coarsest(&hierarchy).triangle_count() <= 2048);
}

fn random_cuts_of_a_seamed_mesh_match_in_every_attribute(simplifier: Simplifier) {
    let globe = shapes::globe(120);
    let colors = positions(&globe).iter().flat_map(|at| (at * 9.0).map(f32::sin).abs().to_array());
    let labels = positions(&globe).iter().map(|at| u8::from(at.x > 0.3));
    let source = (globe.clone())
        .with_attribute(Attribute::blended(Role::Color, 3, colors.collect()))
        .with_attribute(Attribute::copied(1, labels.collect()));
    let hierarchy = simplifier.hierarchy(&source).unwrap();
    // The two sides differ only in `u` on the globe's one seam, and in the UVs at its poles.
    let is_seam = |[from, to]: [PositionBits; 2]| {
        let ends = [from, to].map(|end| Vec3::from(end.map(f32::from_bits)));
        ends.iter().all(|end| end.x > 0.0 && end.y.abs() < 0.03)
            || ends.iter().any(|end| end.z.abs() > 0.999)
    };
    for cut in random_cuts(&hierarchy) {
        let rims: BTreeMap<_, _> = cut.iter().flat_map(|patch| rim_of(patch)).collect();
        for (&[from, to], [first, second]) in &rims {
            let [other_second, other_first] = &rims[&[to, from]];
            assert!(is_seam([from, to]) || (first, second) == (other_first, other_second));
        }
    }
    assert_groups_keep_their_rims(&hierarchy);
}

/// On a closed mesh, a group's fine and coarse patches have the same outline, in every attribute.
fn assert_groups_keep_their_rims(hierarchy: &PatchHierarchy) {
    let outline = |patches: Vec<usize>| {
        let all = patches.iter().flat_map(|&patch| rim_of(&hierarchy.patches()[patch]));
        let all: BTreeMap<_, _> = all.collect();
        let outer = all.iter().filter(|([from, to], _)| !all.contains_key(&[*to, *from]));
        outer.map(|(_, vertices)| vertices.clone()).collect::<Vec<_>>()
    };
    for group in hierarchy.groups() {
        assert!(outline(group.fine.clone()) == outline(group.coarse.clone().collect()));
    }
}

#[test]
fn rims_hold_among_many_charts() {
    // Every tenth row and column is a seam of the UVs.
    for is_smooth in [false, true] {
        let tile = |index: u32| {
            let corner = Vec2::new((index % 24) as f32 / 24.0, (index / 24) as f32 / 12.0);
            shapes::sheet(10, 10, move |uv| {
                let lattice = (corner * Vec2::new(240.0, 120.0) + 10.0 * uv).round();
                let [around, across] = (lattice % Vec2::new(240.0, 120.0)
                    / Vec2::new(240.0, 120.0))
                .to_array()
                .map(|turn| Vec2::from_angle(std::f32::consts::TAU * turn));
                (around * (1.0 + 0.4 * across.x)).extend(0.4 * across.y)
            })
        };
        let torus = shapes::joined(&(0..24 * 12).map(tile).collect::<Vec<_>>());
        let uvs = (0..torus.positions().len() as u32).flat_map(|at| {
            [at % 11, at / 11 % 11].map(|step| step as f32 / 10.0 + noise(1, at / 121))
        });
        let normals = positions(&torus)
            .iter()
            .flat_map(|at| (at - at.with_z(0.0).normalize()).normalize().to_array());
        let mut source =
            torus.clone().with_attribute(Attribute::blended(Role::TexCoord, 2, uvs.collect()));
        if is_smooth {
            source = source.with_attribute(Attribute::blended(Role::Normal, 3, normals.collect()));
        }
        let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
        assert_groups_keep_their_rims(&hierarchy);
        random_cuts(&hierarchy).for_each(|cut| assert_eq!(open_edges(&merged(&cut)).len(), 0));
    }
}

#[test]
fn an_open_mesh_is_open_only_at_its_border() {
    let source = shapes::hills(180, 2);
    let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
    for cut in random_cuts(&hierarchy) {
        let topology = Topology::of(&merged(&cut));
        assert_eq!((topology.holes, topology.non_manifold_edges), (1, 0));
        assert_eq!(topology.euler_by_component, [1]);
    }
    for source in [source, shapes::book(100, 1)] {
        let locked = Simplifier::default().with_locked_border(true).hierarchy(&source).unwrap();
        let border = open_edges(&source);
        random_cuts(&locked).for_each(|cut| assert!(open_edges(&merged(&cut)) == border));
    }
}

#[test]
fn many_closed_parts_stay_closed_and_are_reduced() {
    let part = |index: u32| {
        let place = Vec3::from([0, 1, 2].map(|axis| noise(axis, index))) * 20.0;
        let shape = match index % 3 {
            0 => shapes::rock(4 + index % 16, index),
            1 => shapes::torus(4 + index % 12, 0.3),
            _ => shapes::cube(1 + index % 6),
        };
        moved(&shape, |_, at| at + place)
    };
    let source = shapes::joined(&(0..180).map(part).collect::<Vec<_>>());
    let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
    random_cuts(&hierarchy).for_each(|cut| assert_eq!(open_edges(&merged(&cut)).len(), 0));
    assert!(coarsest(&hierarchy).triangle_count() < source.triangle_count() / 10);
}

#[test]
fn errors_and_bounds_never_fall_and_cover_the_true_change() {
    let source = shapes::hills(250, 3);
    let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
    let (patches, groups) = (hierarchy.patches(), hierarchy.groups());
    for group in groups {
        let below =
            groups.iter().filter(|other| group.fine.iter().any(|at| other.coarse.contains(at)));
        for other in below {
            assert!(other.error <= group.error && other.selection_error <= group.selection_error);
            assert!(other.bounds.iter().all(|&corner| group.distance_to(corner) == 0.0));
        }
        let own = group.fine.iter().copied().chain(group.coarse.clone());
        assert!(own.flat_map(|at| patches[at].positions()).all(|&at| group.distance_to(at) == 0.0));
    }
    assert!(patches.iter().all(|patch| (1000..3100).contains(&patch.triangle_count())));
    let kept: usize = patches.iter().map(TriangleMesh::triangle_count).sum();
    assert!(kept <= 2 * source.triangle_count());

    // Old rims are reduced, or the error would be far above that of a plain level.
    let (root, last) = (coarsest(&hierarchy), groups.last().unwrap());
    let plain =
        Simplifier::default().simplify(&source, Target::Triangles(root.triangle_count())).unwrap();
    let surface = Surface::new(&source);
    let [(rms, largest), (plain_rms, _)] =
        [&root, &plain.mesh].map(|mesh| surface.compare(&Surface::new(mesh), 5000));
    assert!(largest <= last.error.into() && rms < 1.5 * plain_rms, "{rms} beside {plain_rms}");
    let ratio = last.selection_error / plain.selection_error;
    assert!((0.8..1.6).contains(&ratio), "the selection error is {ratio} of a plain level's");
}

#[test]
fn locks_and_importance_hold_in_every_layer() {
    let hills = shapes::hills(180, 4);
    let locks: Vec<bool> = (0..hills.positions().len()).map(|index| index % 997 == 0).collect();
    let importance = positions(&hills).iter().map(|at| if at.x < 0.5 { 16.0 } else { 1.0 });
    let source = hills.clone().with_locks(locks).with_importance(importance.collect());
    let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
    assert!(hierarchy.patches().iter().all(|patch| patch.attributes().is_empty()));
    let root = coarsest(&hierarchy);
    let kept: BTreeSet<_> = root.positions().iter().map(bits).collect();
    assert!(hills.positions().iter().step_by(997).all(|locked| kept.contains(&bits(locked))));
    let important = positions(&root).iter().filter(|at| at.x < 0.5).count();
    assert!(
        3 * important > 2 * root.positions().len(),
        "{important} of {}",
        root.positions().len()
    );
}

#[test]
fn a_mesh_that_is_tiny_or_cannot_be_reduced_has_only_its_own_patches() {
    let hills = shapes::hills(100, 1);
    let locked = hills.clone().with_locks(vec![true; hills.positions().len()]);
    for source in [shapes::cube(1), locked] {
        let hierarchy = Simplifier::default().hierarchy(&source).unwrap();
        let cut = hierarchy.cut(|_| true);
        let triangles: usize = cut.iter().map(|&at| hierarchy.patches()[at].triangle_count()).sum();
        assert_eq!((hierarchy.groups().len(), triangles), (0, source.triangle_count()));
    }
}

#[test]
fn the_result_depends_neither_on_the_threads_nor_on_a_count_of_levels() {
    let source = shapes::globe(100);
    let [one, three] = [1, 3].map(|threads| {
        on_threads(threads, |own| own.with_level_count(threads - 1).hierarchy(&source).unwrap())
    });
    assert!(one == three);
}

#[test]
fn what_cannot_have_patches_is_refused_with_the_cause() {
    let (cube, simplifier) = (shapes::cube(1), Simplifier::default());
    let refusal = |simplifier: &Simplifier, mesh| simplifier.hierarchy(&mesh).unwrap_err();
    let morphed =
        cube.clone().with_attribute(Attribute::blended(Role::Displacement, 3, vec![0.0; 72]));
    assert!(refusal(&simplifier, morphed).to_string().contains("static mesh"));
    let clustering = simplifier.clone().with_method(Method::Grid);
    assert!(refusal(&clustering, cube).to_string().contains("collapses edges"));
    let broken = TriangleMesh::new(vec![[0.0; 3]], vec![0, 1, 2]);
    assert!(matches!(refusal(&simplifier, broken), SimplifyError::Mesh(_)));
}
