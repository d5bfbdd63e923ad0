"""The radio path: arrays, link budget, weather, street canyons and waveforms."""
