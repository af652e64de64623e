//! A page's figures as files of their own.

use dipf_data::{DataError, Guard, Setting, files};
use std::path::Path;

/// The letters of a file's name, without its ending.
const LONGEST_NAME: usize = 80;

/// Files that are yet to be written.
#[derive(Default)]
pub struct Figures(Vec<(String, Vec<u8>)>);

/// A name that any file system takes, whatever the user's text in the `title` is.
fn plain(title: &str) -> String {
    let words: Vec<&str> =
        title.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("-").to_lowercase().chars().take(LONGEST_NAME).collect()
}

impl Figures {
    /// A picture and its numbers, named after the `title`.
    pub fn add(&mut self, title: &str, svg: &str, csv: Vec<u8>) {
        let stem = plain(title);
        let mut name = stem.clone();
        let mut copies = 1;
        while self.0.iter().any(|(taken, _)| *taken == format!("{name}.svg")) {
            copies += 1;
            name = format!("{stem}-{copies}");
        }
        self.add_file(&format!("{name}.svg"), svg.into());
        self.add_file(&format!("{name}.csv"), csv);
    }

    pub fn add_file(&mut self, name: &str, content: Vec<u8>) {
        self.0.push((name.to_owned(), content));
    }

    /// Writes none unless the `guard` allows all.
    pub fn write(&self, folder: &Path, mut guard: Guard) -> Result<(), DataError> {
        for (name, _) in &self.0 {
            guard = guard.writing(Setting::Figures, Some(&folder.join(name))).map_err(DataError::refused)?;
        }
        self.0.iter().try_for_each(|(name, content)| files::write(&folder.join(name), content))
    }
}
