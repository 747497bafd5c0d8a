kernel_sources += files('regression.cpp')
