"""Each kind of original supplies its samples here: a full model, sampled data, or a family of files."""
