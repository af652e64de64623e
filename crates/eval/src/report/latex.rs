//! Tables for a paper.

use super::table::{BEST, NOTHING};

fn latex_text(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => escaped.extend(['\\', letter]),
            '\\' => escaped += "\\textbackslash{}",
            '^' => escaped += "\\textasciicircum{}",
            '~' => escaped += "\\textasciitilde{}",
            '<' => escaped += "\\textless{}",
            '>' => escaped += "\\textgreater{}",
            '|' => escaped += "\\textbar{}",
            // At the start of a row, these would be read as arguments of the line break before it.
            '[' | '*' => escaped.extend(['{', letter, '}']),
            _ if letter.is_control() => escaped.push(' '),
            _ => escaped.push(letter),
        }
    }
    escaped
}

fn latex_figure(cell: &str) -> String {
    let number = |text: &str| match text.split_once('e') {
        Some((digits, power)) => format!("{digits} \\times 10^{{{power}}}"),
        None => text.to_owned(),
    };
    match cell {
        NOTHING => "--".into(),
        BEST => format!("\\textbf{{{BEST}}}"),
        _ => format!("${}$", cell.split(" ± ").map(number).collect::<Vec<_>>().join(" \\pm ")),
    }
}

/// The first of the `rows` is the header. So many columns are `labels`, and a rule follows so many `leading` rows.
pub fn tabular(rows: &[Vec<String>], labels: usize, leading: usize, caption: &str) -> String {
    let alignment = "l".repeat(labels) + &"r".repeat(rows[0].len() - labels);
    let mut text = format!("% It needs \\usepackage{{booktabs}}.\n% {caption}\n");
    text += &format!("\\begin{{tabular}}{{{alignment}}}\n\\toprule\n");
    for (number, row) in rows.iter().enumerate() {
        if number == 1 || number == 1 + leading {
            text += "\\midrule\n";
        }
        let cell = |(i, cell): (usize, &String)| match (number, i) {
            // A rule takes what follows it in round brackets for an argument, too.
            _ if cell.starts_with('(') => format!("{{{}}}", latex_text(cell)),
            (0, _) => latex_text(cell),
            (_, i) if i < labels => latex_text(cell),
            _ => latex_figure(cell),
        };
        text += &format!("{} \\\\\n", row.iter().enumerate().map(cell).collect::<Vec<_>>().join(" & "));
    }
    text + "\\bottomrule\n\\end{tabular}\n"
}
