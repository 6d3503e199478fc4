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
    let (mut textures, mut has_opacity) = (HashMap::new(), false);
    for (_, line) in text::lines(file).filter(|(_, line)| !line.starts_with('#')) {
        let (keyword, rest) = text::keyword(line);
        let kind = keyword.to_ascii_lowercase();
        materials.extend((kind == "newmtl").then(|| Material::named(rest)));
        let Some(material) = materials.last_mut() else { continue };
        let numbers = rest.split_whitespace().map_while(|word| word.parse::<f32>().ok());
        let numbers: Vec<_> = numbers.filter(|number| number.is_finite()).collect();
        match (&kind[..], &numbers[..]) {
            ("newmtl", _) => has_opacity = false,
            ("kd", &[grey]) => material.color[..3].fill(grey),
            ("kd", [_, _, _, ..]) => material.color[..3].copy_from_slice(&numbers[..3]),
            ("d", &[opacity]) => (material.color[3], has_opacity) = (opacity, true),
            ("tr", &[transparency]) if !has_opacity => material.color[3] = 1.0 - transparency,
            // Tools disagree on which way it counts, so `d` overrules it.
            ("tr", _) => {}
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

/// Options come before the name, which may have spaces.
fn texture_in<'a>(arguments: &'a str, folder: &Path) -> Option<(&'a str, Texture)> {
    let (mut name, mut option) = (arguments, "");
    while let (word, rest) = text::keyword(name)
        && !rest.is_empty()
    {
        let is_value =
            !option.is_empty() && (word.parse::<f32>().is_ok() || ["on", "off"].contains(&word));
        match (word.starts_with('-') && !is_value, ["-imfchan", "-type"].contains(&option)) {
            (true, _) => option = word,
            (false, true) => option = "",
            (false, false) if is_value => {}
            (false, false) => break,
        }
        name = rest;
    }
    Some((&arguments[..arguments.len() - name.len()], Texture::read(folder, name)?))
}
