kernel_sources += files('projection.cpp')
