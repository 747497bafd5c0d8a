kernel_sources += files('nearest.cpp')
