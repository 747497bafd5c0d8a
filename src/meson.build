py.extension_module(
  '_lapack', 'incipient/_native/_lapack.pyx',
  override_options: ['werror=false', 'warning_level=0'],  # the C is Cython's, not ours
  install: true,
  subdir: 'incipient/_native',
)

install_subdir(
  'incipient',
  install_dir: py.get_install_dir(),
  exclude_files: ['_native/_lapack.pyx'],
  install_tag: 'python-runtime',
)
