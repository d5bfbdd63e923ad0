"""Remote sensing: the scene, its echoes, the SAINR and imaging."""
