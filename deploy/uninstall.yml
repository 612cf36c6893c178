---
- name: Remove twrc from the boards, or with --limit from some of them
  hosts: all
  become: true
  any_errors_fatal: true
  gather_facts: false
  tasks:
    - name: Uninstall from each board
      ansible.builtin.import_role:
        name: twrc
        tasks_from: uninstall.yml
