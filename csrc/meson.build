kernel_sources = []
binding_sources = files('bindings/module.cpp', 'bindings/runtime.cpp')
foreach topic : [
  'moments', 'spectrum', 'dynamics', 'calibration', 'preparation', 'shape', 'charts',
  'entropy', 'svm', 'projection', 'mixture', 'subspace',
]
  subdir(topic)
  binding_sources += files('bindings' / topic + '.cpp')
endforeach

# Every kernel is compiled once per instruction set, each in a namespace of its own. The order
# matters: the linker keeps the first copy of a standard-library template, so narrowest goes first.
instruction_sets = [['baseline', []]]
dispatch_args = []
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt']
  avx512 = avx2 + ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl', '-mprefer-vector-width=512']
  # GCC would copy a struct of vectors in halves, and the next load of a whole one then stalls.
  cpp = meson.get_compiler('cpp')
  avx2 += cpp.get_supported_arguments('-mmove-max=256', '-mstore-max=256')
  avx512 += cpp.get_supported_arguments('-mmove-max=512', '-mstore-max=512')
  instruction_sets += [['avx2', avx2], ['avx512', avx512]]
  dispatch_args = ['-DINCIPIENT_X86']
endif

headers = include_directories('.')
threads = dependency('threads')
no_more_than_o2 = get_option('optimization') == '3' ? ['optimization=2'] : []
kernels = []
foreach isa : instruction_sets
  kernels += static_library(
    'kernels_' + isa[0], kernel_sources, 'runtime/lanes.cpp',
    cpp_args: isa[1] + dispatch_args + ['-DINCIPIENT_ISA=' + isa[0]],
    cpp_pch: 'pch/kernels.hpp',
    # On x86-64 the baseline is a fallback, whose speed matters less than the time to compile it.
    override_options: isa[0] == 'baseline' and instruction_sets.length() > 1 ? no_more_than_o2 : [],
    include_directories: headers,
    dependencies: threads,
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

py.extension_module(
  '_core', binding_sources, 'runtime/isa.cpp', 'runtime/lapack.cpp', 'runtime/parallel.cpp',
  cpp_args: dispatch_args,
  include_directories: headers,
  dependencies: [dependency('pybind11', include_type: 'system'), threads],
  link_whole: kernels,
  # As one unit, so that pybind11's templates are compiled once. So no two bindings share a name.
  override_options: no_more_than_o2 + ['unity=on', 'unity_size=100'],
  install: true,
  subdir: 'incipient/_native',
)
