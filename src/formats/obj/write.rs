//! Writes a flattened scene as a Wavefront OBJ file, with one object for each instance, and with
//! its MTL library and textures beside it.

use std::{
    collections::{HashMap, HashSet},
    fmt::Display,
    io::{self, Write},
};

use crate::{
    TriangleMesh,
    formats::{
        Drawn, Material,
        material::{MtlStatement, Object, Smoothing},
        output::Output,
    },
};

/// Writes the OBJ file, with any materials and textures under names made from its own. `objects`
/// describes the pieces, and each instance comes with the mesh that it was made from.
pub(in crate::formats) fn write<'a>(
    mut output: Output,
    objects: &[Object],
    instances: impl Iterator<Item = (&'a TriangleMesh, Drawn)>,
) -> io::Result<()> {
    let mut names = HashSet::new();
    let used = objects.iter().filter_map(|object| object.material.as_deref());
    let mut materials: Vec<&Material> = used.filter(|own| names.insert(&own.name[..])).collect();
    // OBJ cannot go back to having no material, so the objects without one get a white one.
    let mut white = Material::named("default");
    while names.contains(&white.name[..]) {
        white.name.push('_');
    }
    let has_library = !materials.is_empty();
    materials.extend(objects.iter().any(|own| own.material.is_none()).then_some(&white));
    let library = has_library.then(|| add_library(&materials, &mut output));

    output.write(|out| {
        if let Some(library) = library {
            writeln!(out, "mtllib {library}")?;
        }
        let (mut state, mut last) = (WriterState { firsts: [1; 3], smoothing: 0 }, None);
        for (index, (mesh, instance)) in instances.enumerate() {
            let object = &objects[instance.piece];
            // The groups of one object stay under one `o`.
            let before = last.replace(object).map_or("", |last: &Object| &last.name);
            match (&object.name[..], &object.group[..]) {
                (name, group) if name == before && !group.is_empty() => {}
                ("", _) => writeln!(out, "o object{index}")?,
                (name, _) => writeln!(out, "o {name}")?,
            }
            if !object.group.is_empty() {
                writeln!(out, "g {}", object.group)?;
            }
            if has_library {
                writeln!(out, "usemtl {}", object.material.as_deref().unwrap_or(&white).name)?;
            }
            let smoothing_at = |vertex| match (object.smoothing, mesh.attributes.last()) {
                (Smoothing::Uniform(group), _) => group,
                (_, groups) => {
                    groups.map_or(0, |all| bytemuck::pod_read_unaligned(all.bytes_of(vertex)))
                }
            };
            write_mesh(out, &instance, smoothing_at, &mut state)?;
        }
        Ok(())
    })
}

/// What carries over from one mesh to the next.
struct WriterState {
    /// The file-wide, one-based indices of the next position, texture coordinate and normal.
    firsts: [usize; 3],
    smoothing: u32,
}

fn write_mesh(
    out: &mut dyn Write,
    mesh: &Drawn,
    smoothing_at: impl Fn(u32) -> u32,
    WriterState { firsts, smoothing }: &mut WriterState,
) -> io::Result<()> {
    for (vertex, [x, y, z]) in mesh.positions.iter().enumerate() {
        let [x, y, z]: [&dyn Display; 3] = match mesh.exact_positions.get(vertex) {
            Some(exact) => [&exact.x, &exact.y, &exact.z],
            None => [x, y, z],
        };
        match mesh.colors.get(vertex) {
            Some([red, green, blue, _]) => writeln!(out, "v {x} {y} {z} {red} {green} {blue}")?,
            None => writeln!(out, "v {x} {y} {z}")?,
        }
    }
    mesh.uvs.iter().try_for_each(|[u, v]| writeln!(out, "vt {u} {v}"))?;
    mesh.normals.iter().try_for_each(|[x, y, z]| writeln!(out, "vn {x} {y} {z}"))?;
    for corners in mesh.indices.chunks(3) {
        match smoothing_at(corners[0]) {
            group if std::mem::replace(smoothing, group) == group => {}
            0 => writeln!(out, "s off")?,
            group => writeln!(out, "s {group}")?,
        }
        write!(out, "f")?;
        for &corner in corners {
            let [position, uv, normal] = firsts.map(|first| first + corner as usize);
            match (mesh.uvs.is_empty(), mesh.normals.is_empty()) {
                (true, true) => write!(out, " {position}")?,
                (false, true) => write!(out, " {position}/{uv}")?,
                (true, false) => write!(out, " {position}//{normal}")?,
                (false, false) => write!(out, " {position}/{uv}/{normal}")?,
            }
        }
        writeln!(out)?;
    }
    for &[from, to] in mesh.lines.as_chunks().0 {
        writeln!(out, "l {} {}", firsts[0] + from as usize, firsts[0] + to as usize)?;
    }
    let counts = [mesh.positions.len(), mesh.uvs.len(), mesh.normals.len()];
    firsts.iter_mut().zip(counts).for_each(|(first, count)| *first += count);
    Ok(())
}

/// Adds the MTL file and its textures to `output`, and returns the MTL file's name.
fn add_library(materials: &[&Material], output: &mut Output) -> String {
    let (mut text, mut file_names) = (String::new(), HashMap::new());
    for Material { name, color: [red, green, blue, opacity], statements, .. } in materials {
        text += &format!("newmtl {name}\nKd {red} {green} {blue}\nd {opacity}\n");
        for MtlStatement { keyword, arguments, texture } in statements {
            let file_name = texture.as_ref().map(|own| {
                let add = || output.add_beside(own.extension, own.bytes.clone());
                &*file_names.entry(own.identity()).or_insert_with(add)
            });
            let words = [keyword, arguments].into_iter().chain(file_name);
            let words: Vec<_> = words.filter(|word| !word.is_empty()).map(String::as_str).collect();
            text.extend([&words.join(" "), "\n"]);
        }
    }
    output.add_beside("mtl", text.as_bytes().into())
}
