kernel_sources += files('axes.cpp', 'gram.cpp', 'regression.cpp')
