---
- name: Look for the user
  ansible.builtin.getent:
    database: passwd
    key: "{{ twrc_user }}"
    fail_key: false

- name: Create the user
  ansible.builtin.user:
    name: "{{ twrc_user }}"
    system: true
    home: /nonexistent
    create_home: false
    shell: /usr/sbin/nologin
  when: not ansible_facts.getent_passwd[twrc_user]

- name: Build the package from this checkout # noqa: run-once[task]
  delegate_to: localhost
  run_once: true
  become: false
  block:
    - name: Make a folder for the wheel
      ansible.builtin.tempfile:
        state: directory
      register: twrc_build
      changed_when: false

    - name: Build the wheel
      ansible.builtin.command:
        argv:
          - "{{ ansible_playbook_python }}"
          - -m
          - pip
          - wheel
          - --no-deps
          - --wheel-dir={{ twrc_build.path }}
          - "{{ playbook_dir | dirname }}"
      changed_when: false

- name: Copy the wheel
  vars:
    twrc_built: "{{ lookup('fileglob', twrc_build.path + '/*.whl') }}"
  block:
    - name: Make the package's folder
      ansible.builtin.file:
        path: "{{ twrc_venv }}"
        state: directory
        mode: "755"

    - name: Copy the wheel to the board
      ansible.builtin.copy:
        src: "{{ twrc_built }}"
        dest: "{{ twrc_venv }}/{{ twrc_built | basename }}"
        mode: "644"
      register: twrc_wheel

  always:
    - name: Delete the wheel's folder # noqa: run-once[task]
      ansible.builtin.file:
        path: "{{ twrc_build.path }}"
        state: absent
      delegate_to: localhost
      run_once: true
      become: false
      changed_when: false

# The stamp is written last, so an installation that was cut short is done again.
- name: Look for the stamp of a finished installation
  ansible.builtin.stat:
    path: "{{ twrc_venv }}/installed"
  register: twrc_stamp

- name: Install a new wheel
  vars:
    twrc_wanted: "{{ twrc_wheel.checksum }}{{ twrc_extras }}"
  when: twrc_wheel is changed or twrc_stamp.stat.checksum | default('') != twrc_wanted | hash
  block:
    - name: Look for Python's venv module
      ansible.builtin.command: /usr/bin/python3 -c "import ensurepip"
      register: twrc_ensurepip
      changed_when: false
      failed_when: false

    - name: Install Python's venv module
      ansible.builtin.apt:
        name: python3-venv
        update_cache: true
      when: twrc_ensurepip.rc != 0

    # pip skips a wheel whose version is installed already, hence the last command.
    - name: Install into a virtual environment
      ansible.builtin.command:
        argv: "{{ item }}"
      loop:
        - [/usr/bin/python3, -m, venv, "{{ twrc_venv }}"]
        - ["{{ twrc_venv }}/bin/pip", install, "--only-binary=:all:", "{{ twrc_wheel.dest }}{{ twrc_extras }}"]
        - ["{{ twrc_venv }}/bin/pip", install, --force-reinstall, --no-deps, "{{ twrc_wheel.dest }}"]
      changed_when: true
      notify: Restart the units

    - name: Make the kernel cache
      ansible.builtin.file:
        path: "{{ twrc_cache }}"
        state: directory
        owner: "{{ twrc_user }}"
        mode: "755"

    - name: Compile the kernels, which takes some minutes on a board
      ansible.builtin.command:
        argv: [runuser, -u, "{{ twrc_user }}", --, "{{ twrc_venv }}/bin/python", -I, "-"]
        stdin: "{{ lookup('file', 'warm_cache.py') }}"
        chdir: "{{ twrc_cache }}"
      environment:
        TWRC_CACHE_DIR: "{{ twrc_cache }}"
      changed_when: true

    - name: Stamp the installation
      ansible.builtin.copy:
        content: "{{ twrc_wanted }}"
        dest: "{{ twrc_venv }}/installed"
        mode: "644"
