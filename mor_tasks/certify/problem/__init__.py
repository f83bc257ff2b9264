"""A full model, its band and box and its error measure, posed for the reduce and verify stages."""
