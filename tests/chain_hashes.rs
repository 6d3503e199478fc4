//! Pins the CPU's results bit for bit, so that a refactoring can prove that it changed nothing.
//!
//! Each line of `fixtures/chain_hashes.txt` is an FNV-1a hash of all that a job returns, for one
//! generated mesh and one setting. `integration/support/pinned.rs` says how to rewrite it.
//!
//! The meshes need only arithmetic and square roots, which are exact everywhere. The library also
//! calls `powf`, `log` and `cos`, which are not, so the hashes hold for one platform.

#[path = "integration/support/pinned.rs"]
mod pinned;

use std::path::Path;

use bevy_autolod::{
    Attribute, Backend, Clustering, Level, Method, Role, Simplifier, Target, TriangleMesh,
};
use glam::{Vec2, Vec3};

const METHODS: [Method; 5] =
    [Method::Tree, Method::Regions, Method::Vertices, Method::Grid, Method::Octree];

#[test]
#[cfg_attr(
    not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")),
    ignore = "the hashes are those of x86-64 Linux with glibc"
)]
fn the_cpu_gives_the_pinned_results() {
    pinned::assert_pinned("chain_hashes.txt", &results().concat());
}

/// The GPU's results differ between adapters, so the text of the shaders stands for them.
#[test]
fn the_shaders_are_the_pinned_ones() {
    let entries = |folder: &Path| {
        let mut paths: Vec<_> = folder.read_dir().unwrap().map(|one| one.unwrap().path()).collect();
        paths.sort();
        paths
    };
    let lines =
        entries(&Path::new(env!("AUTOLOD_ROOT")).join("shaders")).into_iter().map(|folder| {
            let texts =
                entries(&folder).into_iter().map(|file| std::fs::read_to_string(file).unwrap());
            let text: String = texts.collect();
            let code = text.lines().filter_map(|line| line.split("//").next());
            let code: String = code.flat_map(str::split_whitespace).collect();
            format!(
                "{:016x} {}\n",
                pinned::hash(code.as_bytes()),
                folder.file_name().unwrap().display()
            )
        });
    pinned::assert_pinned("shader_hashes.txt", &lines.collect::<String>());
}

/// One line for each mesh and setting.
fn results() -> Vec<String> {
    let cpu = Simplifier::default().with_backend(Backend::Cpu);
    let meshes = [
        ("terrain", terrain()),
        ("textured terrain", with_shading(terrain())),
        ("boulder", boulder()),
        ("textured boulder", with_shading(boulder())),
        ("animated boulder", with_motion(boulder())),
        ("textured bush", with_shading(bush())),
        ("sieve", sieve()),
    ];
    let mut lines = Vec::new();
    for (name, mesh) in &meshes {
        let mut pin = |setting: &str, levels: &[Level]| lines.push(line(name, setting, levels));
        for method in METHODS {
            let simplifier = cpu.clone().with_method(method);
            pin(&format!("{method:?}"), &simplifier.chain(mesh).unwrap());
            let targets = [
                Target::Ratio(0.4),
                Target::MaxError(0.03),
                Target::Vertices(mesh.positions().len() / 20),
                Target::Triangles(30),
            ];
            let listed = simplifier.with_levels(targets).chain(mesh).unwrap();
            pin(&format!("{method:?}, listed targets"), &listed);
        }
        let progressive = cpu.progressive(mesh).unwrap();
        pin("progressive", &[1500, 300].map(|triangles| progressive.extract(triangles)));
        let limited = cpu.clone().with_threshold(0.01).with_locked_border(true);
        pin("threshold, locked border", &[limited.simplify(mesh, Target::Ratio(0.1)).unwrap()]);
        let clustering = Clustering::default().with_lines(true).with_map(true);
        let grid = cpu.clone().with_method(Method::Grid).with_clustering(clustering);
        pin("resolution, lines, map", &[grid.simplify(mesh, Target::Resolution(9)).unwrap()]);
    }
    lines.push(hierarchy_line(&cpu));
    lines
}

/// The mesh is a grid that is large enough for several groups.
fn hierarchy_line(simplifier: &Simplifier) -> String {
    const ROW: u32 = 150;
    let positions = (0..ROW * ROW).map(|index| {
        let [x, z] = [index % ROW, index / ROW].map(|step| step as f32 / ROW as f32 - 0.5);
        [x, x * z / (0.05 + x * x + z * z), z]
    });
    let firsts = (0..ROW * (ROW - 1)).filter(|index| index % ROW < ROW - 1);
    let indices = firsts.flat_map(|first| [0, ROW, 1, 1, ROW, ROW + 1].map(|step| first + step));
    let mesh = with_shading(TriangleMesh::new(positions.collect(), indices.collect()));
    let hierarchy = simplifier.hierarchy(&mesh).unwrap();
    let hash = pinned::hash(format!("{hierarchy:?}").as_bytes());
    format!("{hash:016x} hierarchy: {} patches\n", hierarchy.patches().len())
}

fn line(mesh: &str, setting: &str, levels: &[Level]) -> String {
    assert!(!levels.is_empty(), "{mesh}; {setting}: there is nothing to hash");
    let mut all = Vec::new();
    let mut add = |bytes: &[u8]| all.extend_from_slice(bytes);
    for level in levels {
        add(bytemuck::cast_slice(level.mesh.positions()));
        add(bytemuck::cast_slice(level.mesh.indices()));
        add(bytemuck::cast_slice(&level.lines));
        for attribute in level.mesh.attributes() {
            add(attribute.bytes());
            add(bytemuck::cast_slice(attribute.joints().unwrap_or_default()));
        }
        add(bytemuck::cast_slice(&[level.error, level.visible_error, level.selection_error]));
        add(format!("{} {} {:?}", level.passes, level.reached_target, level.method).as_bytes());
    }
    let counts: Vec<_> = levels.iter().map(|level| level.mesh.triangle_count()).collect();
    format!("{:016x} {mesh}; {setting}: {counts:?}\n", pinned::hash(&all))
}

/// A repeatable value from -1 to 1.
fn noise(index: u32) -> f32 {
    let mixed = index.wrapping_mul(0x9e37_79b1);
    ((mixed ^ mixed >> 16).wrapping_mul(0x7feb_352d) >> 8) as f32 / (1 << 23) as f32 - 1.0
}

/// A smooth wave of period 2, pieced together from parabolas.
fn wave(x: f32) -> f32 {
    let phase = x.rem_euclid(2.0) - 1.0;
    4.0 * phase * (1.0 - phase.abs())
}

fn bumps(at: Vec3) -> f32 {
    0.06 * wave(1.7 * at.x + 0.4 * at.z) * wave(1.3 * at.y) + 0.01 * wave(5.0 * (at.x - at.y))
}

/// Grids of `cells` × `cells` quads. `position` takes a grid's index and a point of the unit
/// square.
fn grids(count: u32, cells: u32, position: impl Fn(u32, Vec2) -> Vec3) -> TriangleMesh {
    let (mut positions, mut indices, side) = (Vec::new(), Vec::new(), cells + 1);
    for grid in 0..count {
        for (row, column) in (0..side * side).map(|node| (node / side, node % side)) {
            let low = positions.len() as u32;
            let uv = Vec2::new(column as f32, row as f32) / cells as f32;
            positions.push(position(grid, uv).to_array());
            if row < cells && column < cells {
                indices.extend([low, low + 1, low + side + 1, low, low + side + 1, low + side]);
            }
        }
    }
    TriangleMesh::new(positions, indices)
}

/// An open height field.
fn terrain() -> TriangleMesh {
    grids(1, 56, |_, uv| (2.0 * uv).extend(bumps((2.0 * uv).extend(0.0))))
}

/// A closed surface: a cube, inflated to a bumpy sphere. Its six sides meet at seams.
fn boulder() -> TriangleMesh {
    grids(6, 16, |side, uv| {
        let sign = if side < 3 { 1.0 } else { -1.0 };
        let [normal, across, along] = [0, 1, 2].map(|step| Vec3::AXES[(side as usize + step) % 3]);
        let on_cube = (normal + across * (2.0 * uv.x - 1.0)) * sign + along * (2.0 * uv.y - 1.0);
        on_cube.normalize() * (1.0 + bumps(on_cube))
    })
}

/// An aggregate of separate, bent leaves.
fn bush() -> TriangleMesh {
    let random = |seed: u32| Vec3::from([1, 2, 3].map(|axis| noise(3 * seed + axis)));
    grids(200, 2, |leaf, uv| {
        let normal = random(2 * leaf + 1).normalize();
        let (across, along) = normal.any_orthonormal_pair();
        random(2 * leaf) + 0.2 * (across * uv.x + along * uv.y + normal * 0.2 * uv.x * uv.y)
    })
}

/// A terrain with so many holes that collapse stalls, and an octree ends the chain.
fn sieve() -> TriangleMesh {
    let whole = terrain();
    let kept = (0..).zip(whole.indices().chunks(3)).filter(|(triangle, _)| noise(*triangle) < 0.9);
    let indices = kept.flat_map(|(_, corners)| corners).copied().collect();
    TriangleMesh::new(whole.positions().to_vec(), indices)
}

fn per_vertex<T, const N: usize>(mesh: &TriangleMesh, value: impl Fn(Vec3) -> [T; N]) -> Vec<T> {
    mesh.positions().iter().flat_map(|&at| value(at.into())).collect()
}

/// Adds normals, colours, and UVs that are cut wherever the mesh has two vertices at one position.
fn with_shading(mesh: TriangleMesh) -> TriangleMesh {
    let mut normals = vec![Vec3::ZERO; mesh.positions().len()];
    for corners in mesh.indices().as_chunks::<3>().0 {
        let [a, b, c] = corners.map(|vertex| Vec3::from(mesh.positions()[vertex as usize]));
        corners.iter().for_each(|&vertex| normals[vertex as usize] += (b - a).cross(c - a));
    }
    let normals: Vec<Vec3> = normals.into_iter().map(Vec3::normalize).collect();
    let uvs = (normals.iter().zip(mesh.positions()))
        .flat_map(|(normal, [x, y, z])| [x + 0.3 * z + 0.1 * normal.x, y - 0.2 * z])
        .collect();
    let colors = per_vertex(&mesh, |at| at.to_array().map(|x| 0.5 + 0.4 * wave(x)));
    mesh.with_attribute(Attribute::blended(Role::Normal, 3, bytemuck::cast_vec(normals)))
        .with_attribute(Attribute::blended(Role::TexCoord, 2, uvs))
        .with_attribute(Attribute::blended(Role::Color, 3, colors))
}

/// Adds a skin of two joints, and a morph target.
fn with_motion(mesh: TriangleMesh) -> TriangleMesh {
    let upper = |at: Vec3| (at.y + 0.5).clamp(0.0, 1.0);
    let weights = per_vertex(&mesh, |at| [1.0 - upper(at), upper(at)]);
    let skin = Attribute::skin(2, per_vertex(&mesh, |_| [0, 1]), weights);
    let morph = per_vertex(&mesh, |at| [0.0, 0.0, 0.2 * at.x.max(0.0) * at.x]);
    mesh.with_attribute(skin).with_attribute(Attribute::blended(Role::Displacement, 3, morph))
}
