project(
  'dasvrda',
  'c',
  'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

# Meson takes no patterns, so each folder's bytecode is left out by name.
list_caches = '''
import pathlib, sys
package = pathlib.Path(sys.argv[1], "dasvrda")
for init in package.rglob("__init__.py"):
    print((init.parent / "__pycache__").relative_to(package).as_posix())
'''
caches = run_command(py, '-c', list_caches, meson.project_source_root(), check: true)
left_out = ['_kernels'] + caches.stdout().split()
install_subdir('dasvrda', install_dir: py.get_install_dir(), exclude_directories: left_out)
subdir('dasvrda/_kernels')
