kernel_sources += files('interleave.cpp', 'prepare.cpp')
