"""One model type serves every stage. Here are its forms, its properties, its error measures and its file."""
