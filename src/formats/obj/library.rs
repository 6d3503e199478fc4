//! MTL files. Statements that mean nothing here are kept as they are, which no parser's model allows.

use std::{collections::HashMap, path::Path};

use crate::formats::{Material, Texture, material::find, text};

/// What is missing does not stop the geometry from being read.
pub(super) fn read(lists: &[String], folder: &Path, left_out: &mut Vec<String>) -> Vec<Material> {
    let mut materials = Vec::new();
    for list in lists {
        // One name with spaces, or several names.
        let whole = find(folder, list).map(|_| vec![&list[..]]);
        for name in whole.unwrap_or_else(|| list.split_whitespace().collect()) {
            match find(folder, name).and_then(|path| Some((std::fs::read(&path).ok()?, path))) {
                Some((bytes, path)) => {
                    let folder = path.parent().unwrap_or(folder);
                    parse(&text::decode(&bytes), folder, &mut materials, left_out);
                }
                None => left_out.push(format!("the materials in {name}, which is missing")),
            }
        }
    }
    materials
}

fn parse(file: &str, folder: &Path, materials: &mut Vec<Material>, left_out: &mut Vec<String>) {
    let mut textures = HashMap::new();
    for (_, line) in text::lines(file).filter(|(_, line)| !line.starts_with('#')) {
        let (keyword, rest) = text::keyword(line);
        let kind = keyword.to_ascii_lowercase();
        materials.extend((kind == "newmtl").then(|| Material::named(rest)));
        let Some(material) = materials.last_mut() else { continue };
        let numbers = rest.split_whitespace().map_while(|word| word.parse::<f32>().ok());
        let numbers: Vec<_> = numbers.filter(|number| number.is_finite()).collect();
        match (&kind[..], &numbers[..]) {
            ("newmtl", _) => {}
            ("kd", &[grey]) => material.color[..3].fill(grey),
            ("kd", [_, _, _, ..]) => material.color[..3].copy_from_slice(&numbers[..3]),
            ("d", &[opacity]) => material.color[3] = opacity,
            _ if kind.starts_with("map_") || ["bump", "disp", "norm", "refl"].contains(&&*kind) => {
                let found = textures.entry(rest).or_insert_with(|| {
                    let found = texture_in(rest, folder);
                    let lack = format!("the texture {rest}, which is missing");
                    left_out.extend(found.is_none().then_some(lack));
                    found
                });
                let Some((options, texture)) = found.clone() else { continue };
                if kind == "map_kd" {
                    material.texture = Some(texture.clone());
                }
                material.others.push((format!("{keyword} {options}"), Some(texture)));
            }
            _ => material.others.push((line.to_owned(), None)),
        }
    }
}

/// Options come before the name, which may have spaces. So the longest ending that is a file counts.
fn texture_in<'a>(arguments: &'a str, folder: &Path) -> Option<(&'a str, Texture)> {
    let gaps = arguments.match_indices([' ', '\t']).map(|(at, _)| at + 1);
    [0].into_iter().chain(gaps).find_map(|start| {
        let (options, name) = arguments.split_at(start);
        // A bare name would also be found behind options, as the last part of a path.
        Some((options, Texture::read(folder, Some(name).filter(|name| !name.starts_with('-'))?)?))
    })
}
