---
- name: Fetch the results, logs, recordings and received files of a cluster
  hosts: all
  become: true
  gather_facts: false
  tasks:
    - name: Fetch from each board
      ansible.builtin.import_role:
        name: twrc
        tasks_from: fetch.yml
