//! The disk cache. Whatever happens to its folder, an app gets the levels that it would have made.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, MeshVertexAttribute, VertexAttributeValues, VertexFormat},
    prelude::*,
};
use bevy_autolod::{Clustering, Method, Target, prelude::*};
use tempfile::TempDir;

use super::{ChainContents, Steps, ahead, ball, headless_with, ico, log::Log, numbered_ball};

/// The bytes of a file before its body: the magic number, the key and the checksum.
const HEADER: usize = 72;

fn cached_in(folder: &Path) -> AutoLodPlugin {
    AutoLodPlugin::default().with_disk_cache(folder)
}

fn spawn_all(app: &mut App, meshes: &[Mesh], tag: &AutoLod) -> Vec<Entity> {
    let spawn = |mesh: &Mesh| {
        let source = app.add_mesh(mesh.clone());
        app.world_mut().spawn((Mesh3d(source), tag.clone(), ahead(500.0))).id()
    };
    meshes.iter().map(spawn).collect()
}

/// What one launch of a game has come to.
struct Launch {
    chains: Vec<ChainContents>,
    from_disk: usize,
    warnings: String,
}

fn launch_with(plugin: AutoLodPlugin, spawn: impl FnOnce(&mut App) -> Vec<Entity>) -> Launch {
    let (mut app, _) = headless_with(plugin);
    let (log, entities) = (Log::of(&mut app), spawn(&mut app));
    app.settle();
    let chains = entities.iter().map(|&entity| app.contents(entity)).collect();
    Launch { chains, from_disk: app.origins()[2], warnings: log.text() }
}

fn launch(plugin: AutoLodPlugin, meshes: &[Mesh]) -> Launch {
    launch_with(plugin, |app| spawn_all(app, meshes, &default()))
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|one| one.unwrap().path()).collect();
    paths.sort();
    paths
}

fn bytes_in(folder: &Path) -> u64 {
    files_in(folder).iter().filter_map(|path| Some(path.metadata().ok()?.len())).sum()
}

fn set_age(path: &Path, hours: u64) {
    let then = SystemTime::now() - Duration::from_secs(3600 * hours);
    fs::File::options().write(true).open(path).unwrap().set_modified(then).unwrap();
}

/// A mesh with 16-bit indices, a skin, morph targets, and an attribute of the game's own.
pub(super) fn character() -> Mesh {
    const TEAM: MeshVertexAttribute = MeshVertexAttribute::new("Team", 77, VertexFormat::Uint8x2);
    let mesh = ico(7);
    let heights = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
    let heights: Vec<_> = heights.iter().map(|[_, y, _]| 0.5 + 0.5 * y).collect();
    let weights: Vec<_> = heights.iter().map(|&up| [up, 1.0 - up, 0.0, 0.0]).collect();
    let indices = mesh.indices().unwrap().iter().map(|index| index as u16).collect();
    let joints = VertexAttributeValues::Uint16x4(vec![[3, 1, 0, 0]; heights.len()]);
    let mesh = mesh
        .with_inserted_indices(Indices::U16(indices))
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, weights)
        .with_inserted_attribute(TEAM, VertexAttributeValues::Uint8x2(vec![[7, 9]; heights.len()]))
        .with_generated_skinned_mesh_bounds()
        .unwrap();
    #[cfg(feature = "morph")]
    let mesh = mesh
        .with_morph_targets(heights.iter().map(|&up| [Vec3::X * up * up; 3].into()).collect())
        .with_morph_target_names(vec!["lean".to_owned()]);
    mesh
}

#[test]
fn the_next_launch_reads_the_same_levels() {
    let (with_wire, with_lines) = super::clustering::wired();
    let spawn = |app: &mut App| {
        let mut all = spawn_all(app, &[ball(), character()], &default());
        all.extend(spawn_all(app, std::slice::from_ref(&with_wire), &with_lines));
        all
    };
    let dir = TempDir::new().unwrap();
    let folder = dir.path().join("not/there/yet");
    let [cold, warm] = [(); 2].map(|()| launch_with(cached_in(&folder), spawn));
    assert_eq!((cold.from_disk, warm.from_disk, files_in(&folder).len()), (0, 3, 3));
    assert!(cold.chains == warm.chains && cold.chains == launch_with(default(), spawn).chains);
    assert!(warm.chains[2].1.contains("lines: Some"));
    assert_eq!(cold.warnings + &warm.warnings, "");
}

#[test]
fn any_change_of_the_mesh_or_of_the_settings_is_a_miss() {
    let edited = |edit: fn(&mut Mesh)| {
        let mut mesh = character();
        edit(&mut mesh);
        mesh
    };
    let meshes = [
        character(),
        edited(|mesh| mesh.translate_by(Vec3::X * 1e-6)),
        edited(|mesh| mesh.invert_winding().unwrap()),
        edited(|mesh| _ = mesh.remove_attribute(Mesh::ATTRIBUTE_UV_0)),
        edited(|mesh| {
            let uvs = mesh.remove_attribute(Mesh::ATTRIBUTE_UV_0).unwrap();
            mesh.insert_attribute(Mesh::ATTRIBUTE_UV_1, uvs);
        }),
        edited(|mesh| match mesh.attribute_mut(Mesh::ATTRIBUTE_NORMAL) {
            Some(VertexAttributeValues::Float32x3(all)) => all[5] = [0.0, 0.6, 0.8],
            _ => panic!("it has normals"),
        }),
        edited(|mesh| mesh.asset_usage = RenderAssetUsages::MAIN_WORLD),
        edited(|mesh| mesh.set_skinned_mesh_bounds(None)),
        #[cfg(feature = "morph")]
        edited(|mesh| mesh.set_morph_target_names(vec!["bow".to_owned()])),
        #[cfg(feature = "morph")]
        edited(|mesh| mesh.set_morph_targets(vec![default(); mesh.count_vertices()])),
    ];
    let tag = AutoLod::default;
    let tags = [
        tag().with_method(Method::Regions),
        tag().with_backend(Backend::Cpu),
        tag().with_levels([Target::Ratio(0.5)]),
        tag().with_levels([Target::Ratio(0.4)]),
        tag().with_level_count(2),
        tag().with_locked_border(true),
        tag().with_threshold(0.1),
        tag().with_weight(Mesh::ATTRIBUTE_NORMAL, 2.0),
        tag().with_usage(RenderAssetUsages::RENDER_WORLD),
        tag().with_clustering(Clustering::default().with_chain_finishing(false)),
    ];
    let dir = TempDir::new().unwrap();
    launch(cached_in(dir.path()), &meshes);
    for tag in &tags {
        launch_with(cached_in(dir.path()), |app| spawn_all(app, &meshes[..1], tag));
    }
    assert_eq!(files_in(dir.path()).len(), meshes.len() + tags.len());
}

/// Spawns a model of square tiles in a row, at these offsets, and returns the tile at 0.
fn spawn_tiles(app: &mut App, offsets: &[f32]) -> Vec<Entity> {
    let root = app.world_mut().spawn((AutoLod::default(), ahead(9.0), Visibility::default())).id();
    let tiles = offsets.iter().filter_map(|&x| {
        let tile = Plane3d::default().mesh().subdivisions(15).build().translated_by(Vec3::X * x);
        let source = app.add_mesh(tile);
        Some(app.world_mut().spawn((Mesh3d(source), ChildOf(root))).id()).filter(|_| x == 0.0)
    });
    tiles.collect()
}

#[test]
fn the_joined_neighbours_count_in_any_order() {
    let dir = TempDir::new().unwrap();
    let rows: [&[f32]; 5] =
        [&[0.0], &[0.0, 1.0], &[-1.0, 0.0, 1.0], &[1.0, 0.0, -1.0], &[0.0, 7.0]];
    let hits = rows.map(|row| {
        let [cached, fresh] = [cached_in(dir.path()), default()]
            .map(|plugin| launch_with(plugin, |app| spawn_tiles(app, row)));
        assert!(cached.chains == fresh.chains, "{row:?}");
        cached.from_disk
    });
    assert_eq!(hits, [0, 0, 1, 3, 1]);
}

#[cfg(feature = "pbr")]
fn paint(app: &mut App, entity: Entity, contrast: f32, change: fn(&mut StandardMaterial)) {
    use super::materials::{add_material, speckles};
    app.init_asset::<Image>().init_asset::<StandardMaterial>();
    let material = add_material(app, Some(speckles(contrast)));
    let mut materials = app.world_mut().resource_mut::<Assets<StandardMaterial>>();
    change(&mut materials.get_mut(&material).unwrap());
    app.world_mut().entity_mut(entity).insert(material);
}

#[test]
#[cfg(feature = "pbr")]
fn what_is_read_of_the_material_counts_and_the_rest_does_not() {
    let dir = TempDir::new().unwrap();
    let is_hit = |contrast, change: fn(&mut StandardMaterial)| {
        let spawn = |app: &mut App| {
            let entities = spawn_all(app, &[ico(5)], &default());
            paint(app, entities[0], contrast, change);
            entities
        };
        launch_with(cached_in(dir.path()), spawn).from_disk == 1
    };
    assert!(!is_hit(100.0, |_| {}) && is_hit(100.0, |own| own.metallic = 0.7));
    assert!(!is_hit(90.0, |_| {}));
    assert!(!is_hit(100.0, |own| own.alpha_mode = AlphaMode::Mask(0.5)));
    assert!(!is_hit(100.0, |own| own.uv_transform.translation.x = 0.5));
    assert!(!is_hit(100.0, |own| own.emissive_texture = own.base_color_texture.take()));
}

/// `tests/chain_hashes.rs` pins the simplifier. This pins what the plugin adds: conversion, joins,
/// materials, and the format of a file.
#[test]
#[cfg(all(feature = "pbr", feature = "morph"))]
#[cfg_attr(
    not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")),
    ignore = "the hashes are those of x86-64 Linux with glibc"
)]
fn the_files_change_only_with_the_version_of_the_results() {
    use crate::support::pinned;
    let dir = TempDir::new().unwrap();
    launch_with(cached_in(dir.path()), |app| {
        let entities = spawn_all(app, &[ball(), character()], &default());
        paint(app, entities[0], 100.0, |own| own.alpha_mode = AlphaMode::Mask(0.5));
        spawn_tiles(app, &[0.0, 1.0])
    });
    let line = |path: &PathBuf| {
        let body = fs::read(path).unwrap().split_off(HEADER);
        format!("{:016x} {} bytes\n", pinned::hash(&body), body.len())
    };
    let mut lines: Vec<_> = files_in(dir.path()).iter().map(line).collect();
    lines.sort();
    pinned::assert_pinned("cache_hashes.txt", &lines.concat());
}

#[test]
fn a_damaged_or_foreign_file_is_a_miss_and_is_replaced() {
    let dir = TempDir::new().unwrap();
    let meshes: Vec<_> = (0..40).map(numbered_ball).collect();
    let cold = launch(cached_in(dir.path()), &meshes);
    let paths = files_in(dir.path());
    let whole: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();

    /// Damages the `n`th of the 40 files, given that and another.
    type Damage = fn(usize, &mut Vec<u8>, &[u8]);
    let damages: [Damage; 7] = [
        |n, bytes, _| bytes[2 * n] ^= 1 << (n % 8),
        |n, bytes, _| *bytes.iter_mut().rev().nth(n * 307).unwrap() ^= 1 << (n % 8),
        |n, bytes, _| bytes.truncate(2 * n),
        |n, bytes, _| bytes.truncate(bytes.len() - 1 - n * 307),
        |n, bytes, _| bytes.extend(vec![0; 1 + n]),
        |n, bytes, _| bytes[n * 307..].fill(0),
        |_, bytes, other| *bytes = other.to_vec(),
    ];
    for (kind, damage) in damages.into_iter().enumerate() {
        for (index, path) in paths.iter().enumerate() {
            let mut bytes = whole[index].clone();
            damage(index, &mut bytes, &whole[(index + 1) % whole.len()]);
            fs::write(path, bytes).unwrap();
        }
        let next = launch(cached_in(dir.path()), &meshes);
        assert!(next.from_disk == 0 && next.chains == cold.chains, "damage {kind}");
        assert_eq!((files_in(dir.path()), &next.warnings[..]), (paths.clone(), ""));
        assert!(paths.iter().zip(&whole).all(|(path, whole)| fs::read(path).unwrap() == *whole));
    }
}

#[test]
fn two_apps_share_a_folder_while_both_evict_from_it() {
    let meshes: Vec<_> = (0..60).map(numbered_ball).collect();
    let (roomy, tight) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let expected = launch(default(), &meshes).chains;
    for (dir, limit) in [(&roomy, u64::MAX), (&tight, 200_000)] {
        let run = || {
            for _ in 0..2 {
                let own = launch(cached_in(dir.path()).with_disk_cache_limit(limit), &meshes);
                assert!(own.chains == expected && own.warnings.is_empty(), "{}", own.warnings);
            }
        };
        std::thread::scope(|scope| _ = [scope.spawn(run), scope.spawn(run)]);
    }
    assert_eq!(files_in(roomy.path()).len(), meshes.len());
    // Each app may overshoot by the file that the other has not yet seen.
    let file = bytes_in(roomy.path()) / meshes.len() as u64;
    assert!((1..200_000 + 2 * file).contains(&bytes_in(tight.path())));
}

#[test]
fn at_the_limit_our_least_recently_used_files_go_and_no_others() {
    let dir = TempDir::new().unwrap();
    let (folder, meshes) = (dir.path(), (0..20).map(numbered_ball).collect::<Vec<_>>());
    launch(cached_in(folder), &meshes[..4]);
    let (limit, one_of_ours) = (bytes_in(folder) * 9 / 8, fs::read(&files_in(folder)[0]).unwrap());
    let limited = || cached_in(folder).with_disk_cache_limit(limit);
    files_in(folder).iter().for_each(|path| set_age(path, 1));
    assert_eq!(launch(limited(), &meshes[1..3]).from_disk, 2);
    launch(limited(), &meshes[4..6]);
    assert_eq!(launch(limited(), &[1, 2, 4, 5].map(numbered_ball)).from_disk, 4);

    let like_ours = format!("{}.autolod", "ab".repeat(32));
    let foreign =
        [("save.dat", &b"gold"[..]), (&like_ours, b"a poem"), ("a.autolod", &one_of_ours)];
    for (name, bytes) in foreign {
        fs::write(folder.join(name), bytes).unwrap();
        set_age(&folder.join(name), 99);
    }
    let zeroed = folder.join(format!("{}.autolod", "cd".repeat(32)));
    fs::write(&zeroed, [0; 999]).unwrap();
    set_age(&zeroed, 99);
    let foreign_bytes = foreign.iter().map(|(_, bytes)| bytes.len() as u64).sum::<u64>();
    let full = launch(limited(), &meshes);
    assert!(full.chains == launch(default(), &meshes).chains && full.warnings.is_empty());
    assert!(!zeroed.exists(), "a power cut may leave one of ours so");
    assert!((limit / 2..=limit).contains(&(bytes_in(folder) - foreign_bytes)));
    assert!(foreign.iter().all(|(name, bytes)| fs::read(folder.join(name)).unwrap() == *bytes));

    let before = files_in(folder);
    launch(limited(), &[ball()]);
    assert_eq!(files_in(folder), before, "a chain over the limit evicts nothing");
}

#[test]
fn a_shipped_folder_is_read_and_never_changed() {
    let (shipped, own) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let meshes = [0, 1, 2].map(numbered_ball);
    let cold = launch(cached_in(shipped.path()), &meshes[..2]);
    let modified = |path: PathBuf| path.metadata().unwrap().modified().unwrap();
    let listing = || files_in(shipped.path()).into_iter().map(modified).collect::<Vec<_>>();
    let before = listing();
    for (plugin, hits) in [(default(), 2), (cached_in(own.path()), 2), (cached_in(own.path()), 3)] {
        let plugin = plugin.with_read_only_cache("absent").with_read_only_cache(shipped.path());
        let next = launch(plugin, &meshes);
        assert!(next.from_disk == hits && next.chains[..2] == cold.chains);
        assert_eq!(next.warnings, "");
    }
    assert_eq!((listing(), files_in(own.path()).len()), (before, 1));
}

#[test]
fn a_folder_that_cannot_be_written_gets_one_warning() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (folder, meshes) = (file.path().join("cache"), [0, 1, 2].map(numbered_ball));
    let Launch { chains, warnings, .. } = launch(cached_in(&folder), &meshes);
    assert!(chains == launch(default(), &meshes).chains);
    let names_it = warnings.contains(&format!("disk cache in {}", folder.display()));
    assert!(warnings.lines().count() == 1 && names_it, "{warnings}");
}

/// A limit on the size of files stops a writer part way, at the same byte every time. By default
/// the system kills the process for it. If the signal is ignored, the write fails as on a full disk.
#[test]
#[cfg(unix)]
fn a_full_disk_and_a_killed_writer_do_no_harm() {
    use std::process::{Command, Stdio};

    const FOLDER_VARIABLE: &str = "AUTOLOD_TEST_FOLDER";
    let meshes = [ball(), ico(14)];
    if let Some(folder) = std::env::var_os(FOLDER_VARIABLE) {
        let Launch { warnings, .. } = launch(cached_in(folder.as_ref()), &meshes);
        return assert!(warnings.lines().count() == 1 && warnings.contains("disk cache"));
    }
    let dir = TempDir::new().unwrap();
    let run_this_test = |preamble: &str| {
        let mut child = Command::new("sh")
            .args(["-c", &format!("{preamble}; ulimit -c 0; ulimit -f 16; exec \"$0\" \"$@\"")])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap()])
            .env(FOLDER_VARIABLE, dir.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        crate::support::poll_until("the writer's end", || child.try_wait().unwrap()).code()
    };
    assert_eq!((run_this_test("trap '' XFSZ"), files_in(dir.path()).len()), (Some(0), 0));
    assert_eq!((run_this_test("true"), files_in(dir.path()).len()), (None, 1));
    assert!(bytes_in(dir.path()) > HEADER as u64, "it was killed part way");

    let [next, warm] = [(); 2].map(|()| launch(cached_in(dir.path()), &meshes));
    assert_eq!((next.from_disk, warm.from_disk, files_in(dir.path()).len()), (0, 2, 2));
    assert!(warm.chains == launch(default(), &meshes).chains);
}
