kernel_sources += files('project.cpp', 'spectrum.cpp')
