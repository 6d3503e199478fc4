//! Writes a flattened scene as a Wavefront OBJ file, with one object for each instance, and with
//! its MTL library and textures beside it.

use std::{
    io::{self, Write},
    path::Path,
};

use super::Object;
use crate::formats::{Drawn, Material, Texture, output::PendingFiles};

/// Adds the OBJ file to `pending`, with any materials and textures under names made from `path`.
/// `objects` describes the pieces, and `drawn` holds their instances.
pub(in crate::formats) fn write(
    path: &Path,
    objects: &[Object],
    drawn: &[Drawn],
    pending: &mut PendingFiles,
) -> io::Result<()> {
    let mut materials: Vec<&Material> = Vec::new();
    let default_material = Material::named("default");
    let needs_library = objects.iter().any(|object| object.material.is_some());
    let material_of = |piece: usize| objects[piece].material.as_ref().unwrap_or(&default_material);
    for material in drawn.iter().map(|instance| material_of(instance.piece)) {
        if materials.iter().all(|known| known.name != material.name) {
            materials.push(material);
        }
    }
    let library = needs_library.then(|| write_library(path, &materials, pending)).transpose()?;
    pending.add(path, |out| {
        if let Some(library) = library {
            writeln!(out, "mtllib {library}")?;
        }
        let mut counts = [1; 3];
        for (index, instance) in drawn.iter().enumerate() {
            match &objects[instance.piece].name[..] {
                "" => writeln!(out, "o object{index}")?,
                name => writeln!(out, "o {name}")?,
            }
            if needs_library {
                writeln!(out, "usemtl {}", material_of(instance.piece).name)?;
            }
            write_mesh(out, instance, &mut counts)?;
        }
        Ok(())
    })
}

/// `firsts` holds the file-wide, one-based indices of the next position, texture coordinate and
/// normal, and is advanced past this mesh.
fn write_mesh(out: &mut dyn Write, mesh: &Drawn, firsts: &mut [usize; 3]) -> io::Result<()> {
    for (vertex, [x, y, z]) in mesh.positions.iter().enumerate() {
        match mesh.colors.get(vertex) {
            Some([red, green, blue, _]) => writeln!(out, "v {x} {y} {z} {red} {green} {blue}")?,
            None => writeln!(out, "v {x} {y} {z}")?,
        }
    }
    mesh.uvs.iter().try_for_each(|[u, v]| writeln!(out, "vt {u} {v}"))?;
    mesh.normals.iter().try_for_each(|[x, y, z]| writeln!(out, "vn {x} {y} {z}"))?;
    for corners in mesh.indices.chunks(3) {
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

/// Adds the MTL file and its textures to `pending`, and returns the MTL file's name.
fn write_library(
    path: &Path,
    materials: &[&Material],
    pending: &mut PendingFiles,
) -> io::Result<String> {
    let (mut text, mut textures) = (String::new(), Vec::<(&Texture, String)>::new());
    for Material { name, color: [red, green, blue, opacity], texture, mtl_statements } in materials
    {
        text += &format!("newmtl {name}\nKd {red} {green} {blue}\nd {opacity}\n");
        let base = texture
            .as_ref()
            .filter(|_| mtl_statements.is_empty())
            .map(|own| ("map_Kd ", Some(own)));
        let mtl_statements =
            mtl_statements.iter().map(|(statement, texture)| (&statement[..], texture.as_ref()));
        for (statement, texture) in mtl_statements.chain(base) {
            text += statement;
            if let Some(texture) = texture {
                if textures.iter().all(|(known, _)| *known != texture) {
                    let name = pending.add_beside(path, &texture.extension, &texture.bytes)?;
                    textures.push((texture, name));
                }
                text.extend(
                    textures.iter().find(|(known, _)| *known == texture).map(|(_, name)| &name[..]),
                );
            }
            text.push('\n');
        }
    }
    pending.add_beside(path, "mtl", text.as_bytes())
}
