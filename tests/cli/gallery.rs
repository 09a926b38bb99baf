//! The gallery and the tutorial do what they show.

use std::fs;
use std::path::Path;

use crate::{Folder, assert_near, column};

/// The last value of a column of each model, from SciPy's `Radau` with the equations stated apart.
const REFERENCES: [(&str, &str, &str, &str); 5] = [
    ("dosing", "C", "0.72440241", "7e-07"),
    ("reactor", "T", "307.8884", "3e-04"),
    ("neuron", "V", "-55.432907", "6e-05"),
    ("circuit", "load", "8.5721567", "7e-06"),
    ("epidemic", "I", "7307.3315", "7e-03"),
];

#[test]
fn each_command_of_the_gallery_solves_its_model_and_draws_its_picture() {
    let (folder, gallery) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/gallery"));
    for path in fs::read_dir(&gallery).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension != "svg") {
            fs::copy(&path, folder.0.path().join(path.file_name().unwrap())).unwrap();
        }
    }
    let page = folder.read("README.md");
    let commands: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("superstiff ")).collect();
    assert_eq!(commands.len(), REFERENCES.len());
    for (command, (model, name, value, bound)) in commands.into_iter().zip(REFERENCES) {
        assert_near(&column(&folder.succeeds(command), name)[0], value, bound);
        let picture = format!("{model}.svg");
        assert!(page.contains(&format!("]({picture})")));
        // The points move with the platform's rounding, but the ticks and the labels do not.
        let words =
            |svg: String| svg.split('<').filter_map(|tag| Some(tag.split_once('>')?.1.trim())).collect::<String>();
        assert_eq!(words(folder.read(&picture)), words(fs::read_to_string(gallery.join(&picture)).unwrap()));
    }
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    let (folder, mut commands) = (Folder::new(), 0);
    for block in include_str!("../../docs/tutorial.md").split("```").skip(1).step_by(2) {
        if let Some(model) = block.strip_prefix("ode\n") {
            folder.write("drug.ode", model);
        } else {
            let (command, shown) = block.strip_prefix("console\n$ superstiff ").unwrap().split_once('\n').unwrap();
            assert_eq!(folder.succeeds(command), shown);
            commands += 1;
        }
    }
    assert_eq!(commands, 3);
}
