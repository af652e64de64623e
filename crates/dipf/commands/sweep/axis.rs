//! `--vary KEY=A,B`.

#[derive(Clone)]
pub struct Axis {
    pub key: String,
    pub values: Vec<String>,
}

/// Splits at the commas that are in no list, table or quotes.
fn split_values(text: &str) -> Option<Vec<String>> {
    let mut values = vec![String::new()];
    let mut depth = 0_usize;
    let mut quote = None;
    let mut is_escaped = false;
    for letter in text.chars() {
        let value = values.last_mut()?;
        match (quote, letter) {
            _ if is_escaped => is_escaped = false,
            (Some('"'), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|&open| open != letter),
            // An apostrophe within a bare word, such as a file's name, opens nothing.
            (None, '"' | '\'') if depth > 0 || value.trim().is_empty() => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.checked_sub(1)?,
            (None, ',') if depth == 0 => {
                values.push(String::new());
                continue;
            }
            (None, _) => {}
        }
        value.push(letter);
    }
    (depth == 0 && quote.is_none()).then(|| values.iter().map(|value| value.trim().to_owned()).collect())
}

impl std::str::FromStr for Axis {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (key, values) = text.split_once('=').ok_or("expected KEY=A,B, such as model.resampler.kind=ot,soft")?;
        Ok(Self { key: key.to_owned(), values: split_values(values).ok_or("a bracket or a quote is not closed")? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<String> {
        text.parse::<Axis>().unwrap().values
    }

    #[test]
    fn commas_in_lists_tables_and_quotes_do_not_split() {
        let expected = ["[8, 8]", "{ kind = 'ot', note = '}' }", r#""a,\",b""#, "it's"];
        assert_eq!(values(&format!("key={}", expected.join(" , "))), expected);
    }

    #[test]
    fn a_malformed_axis_is_refused() {
        for text in ["key", "key=", "key=a,,b", "key=[1,2", "key=1]", "key='a,b", "seed=1,2"] {
            let axis = text.parse::<Axis>().ok();
            assert!(axis.is_none_or(|Axis { key, values }| dipf_trainer::Axis::new(&key, values).is_err()), "{text}");
        }
    }
}
