//! Checks triangle count, topology and reported error on real scans, CAD parts and game models. The
//! models are not in the repository: they are read from `../shared/corpus`.

use std::path::Path;

use bevy_autolod::{
    Level, Method, Simplifier, Target, TriangleMesh,
    internal::{File, Model, Piece, Ply},
};
use glam::{Vec2, Vec3};

use crate::support::{
    ERROR_RATIOS, assert_error_within, assert_just_under, assert_sound, assert_sound_within,
    assert_valid, distance::Surface, floats, is_clustered, keeping_topology, largest_distance,
    on_gpu, rays,
};

const SURFACES: [&str; 8] =
    ["beetle", "bunny", "fandisk", "horse", "igea", "nefertiti", "ogre", "rocker_arm"];

fn surface(name: &str) -> TriangleMesh {
    let path =
        Path::new(env!("AUTOLOD_ROOT")).join(format!("../shared/corpus/surfaces/{name}.ply"));
    Ply::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())).mesh
}

const GAME_MODELS: [&str; 7] = [
    "2CylinderEngine.glb",
    "AnisotropyBarnLamp/AnisotropyBarnLamp.gltf",
    "FlightHelmet/FlightHelmet.gltf",
    "Fox.glb",
    "MorphStressTest.gltf",
    "PalmTree/PalmTree.gltf",
    "terrain.glb",
];

fn check_game_models(simplifier: &Simplifier) {
    for name in GAME_MODELS {
        let path = Path::new(env!("AUTOLOD_ROOT")).join("../shared/corpus/game").join(name);
        let (_, pieces) = File::read(&path).unwrap_or_else(|error| panic!("{name}: {error}"));
        let model = Model::new(pieces.clone()).unwrap();
        let result = model.simplify(simplifier, Target::Ratio(0.25)).unwrap();
        let (count, target) = (result.triangles, result.source_triangles / 4);
        assert!(count <= target && count * 100 >= target * 98, "{name}: {count} of {target}");
        assert_eq!(result.levels.len(), pieces.len(), "{name}");
        for (piece, level) in pieces.iter().zip(&result.levels) {
            assert_eq!(level.mesh.attributes().len(), piece.mesh.attributes().len());
            let floats = level.mesh.attributes().iter().filter_map(|values| values.floats());
            assert!(floats.flatten().all(|value| value.is_finite()), "{name}");
            assert_error_within(&piece.mesh, &level.mesh, level.error.into(), ERROR_RATIOS);
        }
    }
}

/// Models with repeated faces, two-sided parts and twisted ribbons meet their counts, and lose
/// nothing large for it.
fn check_real_models(simplifier: &Simplifier) {
    // At half its triangles, zdm2 has lost some thin strips that lay 1% of its diagonal from the
    // rest.
    for (name, ratio, max_error) in
        [("house", 0.25, 0.05), ("forest", 0.25, 0.05), ("ship", 0.05, 0.1), ("zdm2", 0.5, 0.011)]
    {
        let path =
            Path::new(env!("AUTOLOD_ROOT")).join(format!("../shared/corpus/real/{name}.glb"));
        let (_, pieces) = File::read(&path).unwrap_or_else(|error| panic!("{name}: {error}"));
        let model = Model::new(pieces.clone()).unwrap();
        let result = model.simplify(simplifier, Target::Ratio(ratio)).unwrap();
        assert!(result.triangles as f64 <= ratio * result.source_triangles as f64, "{name}");
        for (piece, level) in pieces.iter().zip(&result.levels) {
            let error = f64::from(level.error) / Surface::new(&piece.mesh).diagonal();
            assert!(error < max_error, "{name}: {error} of the diagonal");
        }
    }
}

fn check(simplifier: &Simplifier) {
    check_game_models(simplifier);
    check_real_models(simplifier);
    for name in SURFACES {
        let mesh = surface(name);
        for divisor in [10, 100] {
            let target = mesh.triangle_count() / divisor;
            let level =
                keeping_topology(simplifier).simplify(&mesh, Target::Triangles(target)).unwrap();
            let count = level.mesh.triangle_count();
            println!("{name}: {count} of {target}");
            assert_sound(&mesh, &level);
            assert_eq!(level.reached_target, count <= target);
            // The beetle's holes and closed pockets alone take about 200 triangles.
            let max_count = if name == "beetle" { 210 } else { target };
            assert!(count <= max_count && count * 100 >= target * 98);
            if !level.reached_target {
                let level = simplifier.simplify(&mesh, Target::Triangles(target)).unwrap();
                assert_valid(&mesh, &level);
                assert!(level.reached_target, "{name}");
            }
        }
    }
    for name in ["beetle", "fandisk", "rocker_arm"] {
        let mesh = surface(name);
        let limit = 0.004 * Surface::new(&mesh).diagonal();
        let level = simplifier.simplify(&mesh, Target::MaxError(limit as f32)).unwrap();
        let measured = largest_distance(&mesh, &level.mesh);
        assert!((0.5 * limit..=limit).contains(&measured), "{name}: {measured} of {limit}");
    }
}

fn check_other_methods(simplifier: &Simplifier, methods: &[Method]) {
    for name in SURFACES {
        let mesh = surface(name);
        let at_one_percent =
            methods.iter().filter(|method| matches!(method, Method::Grid | Method::Octree));
        let cases = methods
            .iter()
            .map(|method| (method, 10))
            .chain(at_one_percent.map(|method| (method, 100)));
        for (&method, divisor) in cases {
            let (simplifier, target) =
                (simplifier.clone().with_method(method), mesh.triangle_count() / divisor);
            let level = simplifier.simplify(&mesh, Target::Triangles(target)).unwrap();
            // The library's samples miss more of the peaks on a clustered level, which is less
            // regular: the grid reports 0.875 of the distance on the fandisk.
            let min_ratio = if is_clustered(&level) { 0.86 } else { *ERROR_RATIOS.start() };
            assert_sound_within(&mesh, &level, min_ratio..=*ERROR_RATIOS.end());
            // The beetle's corners and non-manifold points alone take more than its target.
            match (name, method) {
                ("beetle", Method::Vertices) => assert!(!level.reached_target),
                _ => assert_just_under(&level, target),
            }
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn files_as_tools_write_them_are_read_whole() {
    let counts = [
        ("beetle.obj", 2053),
        ("igea-tristrips.ply", 268_686),
        ("spot_quadrangulated.obj", 5856),
        ("suzanne.obj", 968),
        ("teapot.obj", 6320),
    ];
    for (name, count) in counts {
        let path = Path::new(env!("AUTOLOD_ROOT")).join("../shared/corpus/files").join(name);
        let (_, pieces) = File::read(&path).unwrap_or_else(|error| panic!("{name}: {error}"));
        let result =
            Model::new(pieces).unwrap().simplify(&Simplifier::default(), Target::Ratio(0.3));
        let result = result.unwrap();
        assert!(result.source_triangles == count && result.reached_target, "{name}");
    }
}

/// The pieces of a model in `real`, and their default chains under its materials.
fn real_chains(name: &str) -> (Vec<Piece>, Vec<Vec<Level>>) {
    let path = Path::new(env!("AUTOLOD_ROOT")).join("../shared/corpus/real").join(name);
    let (file, mut pieces) = File::read(&path).unwrap_or_else(|error| panic!("{name}: {error}"));
    file.apply_materials(&mut pieces);
    let chains = Model::new(pieces.clone()).unwrap().chains(&Simplifier::default()).unwrap();
    (pieces, chains)
}

#[test]
#[ignore = "needs the corpus"]
fn the_knight_keeps_his_eyes_while_they_are_a_pixel_wide() {
    const EYE_WIDTH: f32 = 0.1;
    let (pieces, chains) = real_chains("knight.glb");
    let head = pieces.iter().position(|piece| piece.mesh.triangle_count() == 956).unwrap();
    // The eyes have a cell of the palette to themselves. Their UVs follow the normals.
    let uv_seen = |mesh: &TriangleMesh, x: f32| {
        let (triangle, _) = rays::first_hit(mesh, Vec3::new(x, 1.606, 9.0), Vec3::NEG_Z)?;
        Some(floats::<Vec2>(mesh, 1)[mesh.indices()[3 * triangle] as usize])
    };
    let cell =
        |mesh: &TriangleMesh, x| uv_seen(mesh, x).map(|uv| (uv * Vec2::new(8.0, 4.0)).floor());
    let eye = cell(&pieces[head].mesh, 0.203);
    assert_ne!(eye, cell(&pieces[head].mesh, 0.35), "a cheek");
    let near = chains[head].iter().filter(|level| level.selection_error < EYE_WIDTH);
    let counts = near.map(|level| {
        assert_eq!([0.203, -0.203].map(|x| cell(&level.mesh, x)), [eye; 2]);
        level.mesh.triangle_count()
    });
    assert!(
        counts.min().is_some_and(|fewest| fewest < 300),
        "the eyes must not hold the head back"
    );
}

#[test]
#[ignore = "needs the corpus"]
fn no_single_wall_spoils_the_first_level_of_a_game_level() {
    let (pieces, chains) = real_chains("zdm2.glb");
    let error = f64::from(chains[0][0].error) / Surface::new(&pieces[0].mesh).diagonal();
    assert!(error < 0.008, "{error} of the diagonal");
}

#[test]
#[ignore = "needs the corpus"]
fn trees_keep_their_trunks_and_halve_within_400_metres() {
    // At that distance, with 1080 pixels over 45°.
    const PIXEL: f32 = 0.307;
    for name in ["oak.glb", "pine.glb"] {
        let (pieces, chains) = real_chains(name);
        let shown = pieces.iter().zip(&chains).map(|(piece, chain)| {
            let level = chain.iter().rfind(|level| level.selection_error < PIXEL);
            level.map_or(&piece.mesh, |level| &level.mesh).triangle_count()
        });
        let all: usize = pieces.iter().map(|piece| piece.mesh.triangle_count()).sum();
        assert!(2 * shown.sum::<usize>() <= all, "{name}");
        let reaches_ground = |level: &Level| level.mesh.positions().iter().any(|at| at[1] < 1.0);
        assert!(!chains[0].is_empty() && chains[0].iter().all(reaches_ground), "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn on_the_cpu() {
    use Method::{Grid, Octree, Regions, Vertices};
    check_other_methods(&Simplifier::default(), &[Regions, Vertices, Grid, Octree]);
    check(&Simplifier::default());
}

#[test]
#[ignore = "needs the corpus and a GPU adapter"]
fn on_the_gpu() {
    check_other_methods(&on_gpu(), &[Method::Regions, Method::Grid, Method::Octree]);
    check(&on_gpu());
}

#[test]
#[ignore = "needs the corpus"]
fn the_cheap_bound_holds_on_game_models() {
    let real = ["armor", "chair", "forest", "house", "knight", "oak", "ship", "truck"];
    let names = real.map(|name| format!("real/{name}.glb")).into_iter();
    let mut ratios = Vec::new();
    for name in names.chain(GAME_MODELS.map(|name| format!("game/{name}"))) {
        let path = Path::new(env!("AUTOLOD_ROOT")).join("../shared/corpus").join(&name);
        for piece in File::read(&path).unwrap_or_else(|error| panic!("{name}: {error}")).1 {
            ratios.extend(crate::error_bound::bound_ratios(&Simplifier::default(), &piece.mesh));
        }
    }
    crate::error_bound::assert_typically_within_twice(ratios);
}
